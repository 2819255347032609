"""Finding the value that follows a label in a program's report."""

import collections
import contextlib
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastrbf.cli.text import listed

# After = or : anything counts, so that a last "diverged" is not passed over for an earlier
# number. Without one it must look like a number, and not like the 2 of "COST-2 = 5".
_SEPARATOR = (
    r"[\"']?[ \t]*(?:[=:][ \t]*|(?![-.]?\d+[ \t]*[=:])"
    r"(?=[-+]?(?:\.?\d|\*\*|(?i:nan|inf|infinity)\b)))"
)
# A comma or an apostrophe before a digit stays, since 1,5 must not be read as 1.
_VALUE = r"[\"']?((?:(?![,;][^\d\s])[^\s}\]\"']|'(?=\d))+)"
# What would belong to a number that ends before it: digits, or an exponent however it is set.
_REST = re.compile(
    r"\.?\d+|[^\S\n]*(?:[ed] *[-+]? *\d+\b(?! *[=:])|[x×*·] *10 *(?:\^|\*\*|[⁻⁰¹²³⁴-⁹])\S*)", re.I
)
_GROUP = re.compile(r"(?:(?:[^\S\t\n]|[,'’])\d{3}(?!\d))+[.,]?\d*")
_START = re.compile(r"(?:\d[.'’]?|\d[eEdD][-+]?|(?<![\w.])[-.])\Z")
_JOINED = re.compile(r"(?:\w+[-./:]+)*\w+(?:[-./]|::)$")  # TOTAL-COST and pump.COST
_WORDS = re.compile(r"(?<![\w.=+-])(?:[^\W\d][\w-]* )+$")  # Initial cost
_CONTEXT = 80
_LONGER_LABELS = 20


class Found(NamedTuple):
    """The text of a value, where it starts, and what is doubtful about it."""

    text: str
    start: int
    doubt: str | None = None


def find_label(report: str, label: str, where: str, is_cut: bool) -> Found:
    """The value after the last whole occurrence of a label.

    Words before it may belong to it, or be prose. Such occurrences serve only if there is no other.
    """
    whole, worded, joined = None, [], []
    for start, match in _occurrences(report, label):
        before = report[max(start - _CONTEXT, 0) : start].rpartition("\n")[2]
        if prefix := _JOINED.search(before):
            joined.append(repr(prefix[0] + label))
        elif prefix := _WORDS.search(before):
            worded.append((match, repr(prefix[0] + label)))
        else:
            whole = match
            break
    if not whole and (is_cut or not worded):
        longer = f", only {listed(list(dict.fromkeys(joined)), 5)}" if joined else ""
        raise ValueError(f"{where} has no {label!r}{longer}")
    if not whole:
        longer_labels = list(dict.fromkeys(name for _, name in worded))[::-1]
        doubt = (
            f"in {where}, {label!r} stands only at the end of {listed(longer_labels, 5)}. "
            f"The value is that of {worded[0][1]}: give the whole label to be sure."
        )
        return _whole_value(report, worded[0][0], 2, doubt)
    if before.endswith('"') and (nested := _in_json(report, label, where)) is not None:
        return Found(nested, -1)
    if worded and worded[0][0][2] != whole[2]:
        doubt = f"in {where}, {label!r} is read, and not the later {worded[0][1]}"
        return _whole_value(report, whole, 2, doubt)
    return _whole_value(report, whole, 2)


def _occurrences(report: str, label: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Where the label starts, from the last time to the first, and the match of its value."""
    first, *others = label.strip(" =:").split() or [label]
    rest = "".join(rf"[ \t]+{re.escape(word)}" for word in others) + rf"(?!\w){_SEPARATOR}{_VALUE}"
    end, word = report.rfind(first) + len(first), re.escape(first)
    end = report.find("\n", end) + 1 or len(report) if end >= len(first) else 0
    for count in itertools.count():
        # After many longer labels, the search itself passes over the plainest of them.
        longer = [r"\w", *[r"\w[-./]", r"[^\W\d]{2} "] * (count >= _LONGER_LABELS)]
        alone = "".join(f"(?<!{before}{word})" for before in longer)
        if not (match := re.compile(rf"(?s:.*){word}{alone}(){rest}").match(report, 0, end)):
            return
        yield (end := match.start(1) - len(first)), match


def find_pattern(report: str, pattern: str, where: str) -> Found:
    """The group of a regular expression's last match."""
    for match in collections.deque(re.finditer(pattern, report, re.MULTILINE), maxlen=1):
        return _whole_value(report, match, 1)
    raise ValueError(f"{where} has no {pattern!r}")


def _whole_value(report: str, match: re.Match[str], group: int, doubt: str | None = None) -> Found:
    """A value without its punctuation, but with any part of its number that the match left out."""
    (start, end), text = match.span(group), (match[group] or "").strip()
    if start == match.start() and (before := _START.search(report, max(start - 3, 0), start)):
        text = f"{before[0]}…{text}"
    if end == match.end() and re.search(r"\d\.?$", text):
        is_short = re.fullmatch(r"[-+]?[1-9]\d{0,2}", text)
        rest = _REST.match(report, end) or (is_short and _GROUP.match(report, end))
        text += f"…{rest[0]}" if rest else ""
    return Found(text.rstrip(",;)]}\"'").removesuffix("."), start, doubt)


def last_json(report: str) -> Any:
    """The whole report as JSON, or else the last object that begins a line. None if neither."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(report)
    start = len(report)
    for _ in range(100):
        start = report.rfind("\n{", 0, start) + 1
        with contextlib.suppress(ValueError, RecursionError):
            if report.startswith("{", start):
                return json.JSONDecoder().raw_decode(report, start)[0]
        if not start:
            break
    return None


def _in_json(report: str, label: str, where: str) -> str | None:
    """In JSON the outermost key is meant. A list's entries share a path, so its last one counts."""
    level = [("", last_json(report))]
    while level := [entry for path, node in level for entry in _children(path, node)]:
        values = {
            p: v for p, v in level if p.endswith(f".{label}") and not isinstance(v, dict | list)
        }
        if len(values) > 1:
            raise ValueError(
                f"{label!r} is ambiguous in {where}: choose one of "
                f"{listed([path[1:] for path in values], 5)} with key, under [outputs]"
            )
        if values:
            return str(*values.values())
    return None


def _children(path: str, node: Any) -> list[tuple[str, Any]]:
    if isinstance(node, dict):
        return [(f"{path}.{name}", child) for name, child in node.items()]
    return [(f"{path}.-1", child) for child in node] if isinstance(node, list) else []
