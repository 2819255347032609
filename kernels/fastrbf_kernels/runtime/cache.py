"""Numba's disk cache, made safe against upgrades, damage and changes to Numba itself.

None of `numba.core.caching` is public. Whatever goes wrong here means only that a kernel is
compiled again, which is why such broad exceptions are caught.
"""

import functools
import hashlib
import importlib.util
import pickle
import re
import sys
from collections.abc import Callable
from typing import Any

# A test holds the kernels to this one form of importing each other.
_OWN_IMPORT = re.compile(r"^ *from (fastrbf_kernels\.[\w.]+) import", re.MULTILINE)


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a dispatcher a disk cache, unless nowhere is writable or its source is unknown."""
    try:
        # Digested at import: the files may be upgraded before this process first compiles.
        digest = _source_digest(function.__module__)
        dispatcher._cache = _Cache(function, digest)  # noqa: SLF001
    except Exception:
        return


def is_cached(dispatcher: Any) -> bool | None:
    """Whether the disk has code for a kernel on this processor. None if it can have none."""
    try:
        return dispatcher._cache.has_entry(dispatcher.targetctx)  # noqa: SLF001
    except AttributeError:
        return None


@functools.cache
def _source_digest(module: str) -> str:
    """Hash a module together with the kernel modules that it imports. Numba sees only the first."""
    if getattr(sys, "frozen", False):  # Numba stamps the executable, which holds every module.
        return ""
    # Through the loader, since a zipped package has no files.
    found: Any = sys.modules.get(module)
    loader = found.__loader__ if found else importlib.util.find_spec(module).loader  # type: ignore[union-attr]
    text = loader.get_source(module)  # type: ignore[union-attr]
    imported = map(_source_digest, _OWN_IMPORT.findall(text))
    return hashlib.sha256("".join([text, *imported]).encode()).hexdigest()


class _SealedFiles:
    """Numba's index and data files, with each entry's key and checksum kept beside its code.

    The index is written before the data and neither is synced, so after a crash or a race it can
    name a file that holds damaged code, an older version or another signature.
    """

    def __init__(self, files: Any, digest: str) -> None:
        self._files, self._digest = files, digest
        self.flush = files.flush

    def keys(self) -> list[Any]:
        return [key for key, digest in self._files._load_index() if digest == self._digest]  # noqa: SLF001

    def load(self, key: Any) -> Any:
        entry = self._files.load((key, self._digest))
        if entry is None or hashlib.sha256(entry[1]).digest() != entry[0]:
            return None
        saved_key, digest, data = pickle.loads(entry[1])
        return data if (saved_key, digest) == (key, self._digest) else None

    def save(self, key: Any, data: Any) -> None:
        from numba.core.serialize import dumps

        payload = dumps((key, self._digest, data))
        entry = hashlib.sha256(payload).digest(), payload
        try:
            self._files.save((key, self._digest), entry)
        except Exception:  # Saving starts by reading the index, so replace a damaged one.
            self.flush()
            self._files.save((key, self._digest), entry)


class _Cache:
    """Stands in for a dispatcher's `FunctionCache`, and never raises."""

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        from numba.core.caching import FunctionCache

        self._numba = FunctionCache(function)
        self._numba._cache_file = _SealedFiles(self._numba._cache_file, digest)  # noqa: SLF001

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numba, name)

    def has_entry(self, context: Any) -> bool:
        try:
            keys = self._numba._cache_file.keys()  # noqa: SLF001
            return any(key[1] == context.codegen().magic_tuple() for key in keys)
        except Exception:
            return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        for load in (self._load_without_compiler, self._numba.load_overload):
            try:
                return load(signature, context)
            except Exception:
                continue
        return None

    def _load_without_compiler(self, signature: Any, context: Any) -> Any:
        """Numba's own method first imports all of its compiler, a quarter of a warm start."""
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._numba._load_overload(signature, context)  # noqa: SLF001

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            self._numba.save_overload(signature, compiled)
        except Exception:
            return
