"""From a result or a journal to a page on the disk."""

import os
import uuid
from collections.abc import Callable
from pathlib import Path

from numpy.typing import ArrayLike

from fastrbf.journal.contents import read_contents
from fastrbf.journal.logfile import JournalError, read_lines
from fastrbf.report.page.document import PageContent, content_of, plotly_script, render
from fastrbf.report.view import RunView, Source, view_of


def report(
    result: Source,
    path: str | os.PathLike[str] = "run.html",
    *,
    title: str | None = None,
    measured: ArrayLike | None = None,
    output: str | None = None,
    at: ArrayLike | None = None,
) -> Path:
    """Write one page that explains a run: findings in words, charts and every evaluation.

    It opens offline and can be mailed. Writing it needs plotly: run `pip install '.[report]'` in
    fastrbf's source folder.

    Parameters
    ----------
    result
        A result, or the path of a journal, which a run may be writing. A journal adds a timeline.
    path
        The page. An earlier one is replaced in one step.
    title
        The heading. The default is the name of the journal, or else of the page.
    measured, output, at
        As in `fit`, to draw a curve against its measurements.

    Returns
    -------
    Path
        Where the page is.

    Examples
    --------
    >>> import fastrbf
    >>> result = fastrbf.minimize(lambda x: x @ x, [(-1, 2)] * 2, max_evals=12, seed=0)
    >>> fastrbf.plot.report(result, "run.html", title="A bowl").name
    'run.html'
    """
    target = Path(path).expanduser()
    journal = Path(result).expanduser() if isinstance(result, str | os.PathLike) else None
    check_target(target, journal)
    view = view_of(result) if journal is None else view_or_none(journal)
    write_page(target, content_of(view, title or (journal or target).stem, measured, output, at))
    return target


def view_or_none(journal: Path, read: Callable[[Path], Source] = Path) -> RunView | None:
    """None for a journal that is sound, but holds no run yet."""
    try:
        return view_of(read(journal))
    except JournalError:
        if read_contents(journal, read_lines(journal)).settings:
            return view_of(read(journal))  # The run began meanwhile, or the error comes again.
        return None


def check_target(target: Path, journal: Path | None) -> None:
    """Refuse, before any work, a page that cannot be written or would replace other data."""
    plotly_script()
    if journal is not None and target.resolve() == journal.resolve():
        raise ValueError(f"the page would replace the journal {journal}: name another file")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {target}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {target}: it is not a regular file")
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        with target.open("rb") as file:
            if file.read(9).lower() not in (b"", b"<!doctype"):
                raise ValueError(f"{target} exists and is not a page: name another file")


def write_page(target: Path, content: PageContent, reload_after: float | None = None) -> None:
    """A browser finds the old page or the new one, never a part."""
    target = target.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(render(content, reload_after).encode(errors="replace"))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
