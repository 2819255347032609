"""The algorithms: each decides which points come next."""

from fastrbf._checks import one_of
from fastrbf.methods.base import MethodOptions
from fastrbf.methods.grid import Grid
from fastrbf.methods.gutmann import Gutmann

METHODS: dict[str, type[MethodOptions]] = {"auto": Gutmann, "gutmann": Gutmann, "grid": Grid}


def resolve_method(method: str | MethodOptions) -> MethodOptions:
    """Turn a method's name into its default options."""
    if isinstance(method, MethodOptions):
        return method
    if isinstance(method, type) and issubclass(method, MethodOptions):
        raise TypeError(f"method needs an instance: write {method.__name__}() with the brackets")
    name = method.lower() if isinstance(method, str) else method
    return METHODS[one_of(name, "method", METHODS)]()
