"""The algorithms: each decides which points come next."""

from typing import Any

from fastrbf._checks import one_of
from fastrbf.methods.arbf import ARBF
from fastrbf.methods.auto import Auto
from fastrbf.methods.combination import Combination
from fastrbf.methods.contract import MethodOptions
from fastrbf.methods.cors import CORS
from fastrbf.methods.dycors import DYCORS
from fastrbf.methods.ego import EGO, OneStageEGO
from fastrbf.methods.grid import Grid
from fastrbf.methods.gutmann import Gutmann
from fastrbf.methods.quality import Quality

METHODS: dict[str, type[MethodOptions]] = {
    method.name: method
    for method in (Auto, Gutmann, ARBF, Grid, DYCORS, CORS, Quality, EGO, OneStageEGO)
}


def resolve_method(method: Any) -> MethodOptions:
    """Turn a method's name into its default options, and a list into a combination."""
    if isinstance(method, list | tuple):
        if not (members := tuple(map(resolve_method, method))):
            raise ValueError("method is an empty list: name at least one")
        return members[0] if len(members) == 1 else Combination(members)
    if isinstance(method, MethodOptions):
        return method
    if isinstance(method, type) and issubclass(method, MethodOptions):
        raise TypeError(f"method needs an instance: write {method.__name__}() with the brackets")
    name = method.lower() if isinstance(method, str) else method
    return METHODS[one_of(name, "method", METHODS)]()
