"""Digests of a function's code, which comments, docstrings and layout do not change."""

import ast
import dis
import functools
import hashlib
import linecache
import os
import sys
import sysconfig
from bisect import bisect_left
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

_INTERPRETER = f"{sys.implementation.name} {sys.version.split()[0]}" + " -O" * sys.flags.optimize
# These come and go with the layout, and with where a module was imported.
_FILLERS = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}
_OUR_FOLDER = os.path.dirname(sys.modules["fastrbf"].__file__ or "") + os.sep


def digest(thing: Any) -> str:
    """A few characters that stand for bytes, or for something with a steady repr."""
    return hashlib.sha256(thing if isinstance(thing, bytes) else ascii(thing).encode()).hexdigest()[
        :8
    ]


def is_users(origin: str | type | ModuleType) -> bool:
    """Whether a file, a class or a module is the user's own, and not of an installed package."""
    if not isinstance(origin, str):
        module = sys.modules.get(origin.__module__) if isinstance(origin, type) else origin
        if module is None or module.__name__ == "__main__":
            return True
        origin = vars(module).get("__file__") or "<frozen"
    is_installed = "site-packages" in origin or "dist-packages" in origin
    return not (is_installed or origin.startswith(("<frozen", _OUR_FOLDER, _standard_folder())))


def names_in(code: CodeType) -> frozenset[str]:
    """The globals, attributes and keys that some code may use."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= names_in(constant)
        else:
            texts = constant if isinstance(constant, tuple) else [constant]
            names.update(text for text in texts if isinstance(text, str))
    return frozenset(names)


def describe_code(code: CodeType) -> dict[str, str]:
    """A digest in each form that can be had, the most exact first.

    The instructions are what runs, and need no file, but only the same Python can compare them.
    """
    forms = {_INTERPRETER: digest(list(_instructions(code)))}
    definitions = _definitions("".join(linecache.getlines(code.co_filename)))
    if len(found := definitions.get((code.co_firstlineno, code.co_name), [])) == 1:
        forms["syntax"] = digest(list(_syntax(found[0])))
    return forms


def describe_script(text: str | bytes) -> str | None:
    """A digest of a Python file's syntax. None if it has none."""
    try:
        return digest(list(_syntax(ast.parse(text))))
    except (SyntaxError, ValueError, RecursionError):
        return None


@functools.cache
def _standard_folder() -> str:
    return sysconfig.get_path("stdlib") + os.sep


def _instructions(code: CodeType) -> Iterator[Any]:
    steps = [step for step in dis.get_instructions(code) if step.opname not in _FILLERS]
    offsets = [step.offset for step in steps]
    for step, following in zip(steps, [*steps[1:], steps[-1]], strict=True):
        if following.argval == "__firstlineno__":
            continue
        value = bisect_left(offsets, step.argval) if step.opcode in dis.hasjrel else step.argval
        if step.opname == "KW_NAMES":  # Python 3.11 does not look it up.
            value = code.co_consts[step.arg or 0]
        if isinstance(value, CodeType):
            value = list(_instructions(value))
        elif isinstance(value, frozenset):
            value = sorted(map(repr, value))
        yield step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), value


@functools.lru_cache(maxsize=8)
def _definitions(text: str) -> dict[tuple[int, str], list[ast.AST]]:
    """A file's functions, by their first line and their name."""
    found: dict[tuple[int, str], list[ast.AST]] = {}
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):  # The file is being edited, or is a notebook's cell.
        return found
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda):
            found.setdefault((node.lineno, "<lambda>"), []).append(node)
        elif isinstance(node, ast.FunctionDef):
            first = (node.decorator_list[0] if node.decorator_list else node).lineno
            found.setdefault((first, node.name), []).append(node)
    return found


def _syntax(node: ast.AST) -> Iterator[Any]:
    """Unlike `ast.dump`, this is alike in every Python."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant):
        yield from [node.value] * (node.value != "")  # Python 3.12 pads f-strings with these.
        return
    yield type(node).__name__, [v for _, v in ast.iter_fields(node) if isinstance(v, str | int)]
    for child in ast.iter_child_nodes(node):
        yield from _syntax(child)
    yield ")"
