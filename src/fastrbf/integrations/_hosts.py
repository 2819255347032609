"""Importing a host library."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def needs(host: str, packages: str) -> Iterator[None]:
    """Say what to install if the imports in the block fail."""
    try:
        yield
    except ModuleNotFoundError as error:
        message = f"this adapter needs {host} ({error}): pip install {packages}"
        raise ModuleNotFoundError(message, name=error.name) from error
