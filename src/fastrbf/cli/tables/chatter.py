"""Passing over a log's long runs of prose, which cost far more to sort than to find."""

import re
from collections.abc import Iterator
from itertools import pairwise

from fastrbf.cli.text import fold

# A line with a letter that belongs to no number, or else one with no digit.
_WORDED = r"[^A-Za-z\n]*+(?!(?i:nan|inf|infinity)\b)[A-Za-z](?<![\d.][eEdD]).*+"
_PLAINLY_WORDED = r"[A-HJ-MO-Za-hj-mo-z].*+"  # Most such lines, at a quarter of the cost.
_RUN = re.compile(rf"(?:(?:{_PLAINLY_WORDED}\n)++|{_WORDED}\n|[^0-9A-Za-z\n]*+\n)*+")
_MARGIN = 2000  # Characters that stay at both ends of a run, for headers and broken rows.
_CHUNK = 100_000  # A copy of this size stays in the cache.


def is_worded(line: str) -> bool:
    """Whether it would pass for prose, though it may be a row."""
    return bool(re.match(_WORDED, line))


def without_chatter(text: str, names: list[str]) -> dict[int, str]:
    """The parts of a text that remain, by the number of their first line."""
    parts, number, kept = {}, 1, 0
    for above, below in _runs(text, names):
        start, end = text.find("\n", above + _MARGIN) + 1, text.rfind("\n", 0, below - _MARGIN) + 1
        if start < end:
            parts[number] = text[kept:start]
            number, kept = number + text.count("\n", kept, end), end
    return parts | {number: text[kept:]}


def _runs(text: str, names: list[str]) -> Iterator[tuple[int, int]]:
    """Where long runs start and end. A line that may be the wanted header ends one."""
    word = max(re.findall("[a-z][a-z0-9]*", fold(" ".join(names))), key=len, default="")
    mention, end = re.compile(f"{word}(?<![a-z]{word})(?![a-z])".encode()), 0
    while start := text.find("\n", end + 2 * _MARGIN) + 1:
        end = _RUN.match(text, start).end()  # type: ignore[union-attr]
        stops = [start - _MARGIN]
        for at in range(start, end, _CHUNK) if names else ():
            chunk = text[at : min(at + _CHUNK + len(word), end)].encode("ascii", "replace").lower()
            stops += [at + found.start() for found in mention.finditer(chunk)]
        yield from (span for span in pairwise([*stops, end]) if span[1] - span[0] > 2 * _MARGIN)
