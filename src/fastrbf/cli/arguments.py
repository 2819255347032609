"""The commands and their options."""

import argparse
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from fastrbf import __version__

PLOT_KINDS = (
    *("overview", "convergence", "contour", "slices", "loo", "importances"),
    *("limits", "parallel", "fit", "timeline", "front"),
)
_INIT = "write a commented problem file, from a table's columns if one is given"
_COMPILE = "compile the kernels into their cache now, so that no run has to wait for that"
_TELL_EXAMPLES = """examples:
  fastrbf tell problem.toml 7 3.21               experiment 7 gave 3.21
  fastrbf tell problem.toml 7 failed             it gave no result
  fastrbf tell problem.toml 7 3.21 heat=81       it was really run at heat 81
  fastrbf tell problem.toml 7 mass=3 stress=240  it gave these [outputs]
  fastrbf tell problem.toml 7 3.21 noise=0.1     with this standard deviation
  fastrbf tell problem.toml 7 3.12 --correct     3.21 was a slip
  fastrbf tell problem.toml 3.21 heat=81 time=5  an experiment of your own
  fastrbf tell problem.toml --csv sheet.csv      the sheet from `ask --csv`, filled in
"""


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the command line, or exit with its help or an error."""
    parser = _build_parser()
    arguments, extra = parser.parse_known_args(argv)
    # argparse takes a value such as -1e-3 for an option.
    if arguments.command == "tell" and not any(re.match(r"-[^\d.,]", word) for word in extra):
        arguments.words += extra
    elif extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    arguments.line = shlex.join(["fastrbf", *(sys.argv[1:] if argv is None else argv)])
    return arguments


def _build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastrbf", description="Optimise the result of a slow program or of experiments."
    )
    parser.add_argument("--version", action="version", version=f"fastrbf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, handler: str, text: str) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name, help=text, description=text, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        command.set_defaults(handler=handler)
        if handler.startswith(("reports", "pictures")):
            command.add_argument("journal", type=Path, help="a journal, or its problem file")
        else:
            command.add_argument("problem", type=Path, help="the problem file, in TOML")
        return command

    compiling = commands.add_parser("compile", help=_COMPILE, description=_COMPILE)
    compiling.set_defaults(handler="compiling:compile_kernels")

    init = commands.add_parser("init", help=_INIT, description=_INIT)
    init.set_defaults(handler="init:init")
    init.add_argument(
        "problem", type=Path, nargs="?", default=Path("problem.toml"), help="default: problem.toml"
    )
    init.add_argument(
        "csv", type=Path, nargs="?", metavar="table", help="earlier results, as CSV or .xlsx"
    )
    init.add_argument(
        "--outputs",
        nargs="+",
        default=[],
        metavar="NAME",
        help="default: value, or the last column",
    )
    init.add_argument("--skip-columns", nargs="+", default=[], metavar="NAME", help="no variables")
    _add_sheet_options(init)

    check = add("check", "running:check", "validate a problem, run it once and show what is read")

    run = add("run", "running:run", "optimise an external program, or resume doing so")
    run.add_argument("--max-evals", type=int, metavar="N", help="the budget, earlier runs included")
    run.add_argument("--workers", type=int, metavar="N", help="evaluations at once")
    run.add_argument("--retry-failed", action="store_true", help="evaluate failed points again")
    run.add_argument("--quiet", action="store_true", help="show failures and the result only")
    for command in check, run:
        command.add_argument(
            "--keep-evaluations", action="store_true", help="go on though the program has changed"
        )

    ask = add("ask", "lab:ask", "propose experiments to do by hand")
    ask.add_argument("-n", "--count", type=_count, default=1, help="how many new ones (default 1)")
    ask.add_argument("--csv", type=Path, metavar="FILE", help="a new CSV or .xlsx of all open ones")
    ask.add_argument(
        "--fixed",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=SETTING",
        help="a condition that is given for these, such as today's humidity",
    )
    _add_decimal(ask, "of the sheet; comma also separates cells by semicolons")

    tell = add("tell", "lab:tell", "enter the results of experiments")
    tell.epilog = _TELL_EXAMPLES
    tell.add_argument("words", nargs="*", metavar="[ID] VALUE [NAME=SETTING]")
    tell.add_argument("--csv", type=Path, metavar="FILE", help="CSV or .xlsx with a column of ids")
    _add_result_options(tell)

    cancel = add("cancel", "lab:cancel", "give up experiments that will not be done")
    cancel.add_argument("ids", nargs="+", type=int, metavar="ID")

    withdraw = add("withdraw", "lab:withdraw", "take back a result; the journal keeps its record")
    withdraw.add_argument(
        "words", nargs="+", metavar="ID|NAME=VALUE", help="ids, or enough entries to single one out"
    )
    _add_decimal(withdraw, "where a number such as 1,234 leaves it open")

    earlier = add("import", "lab:import_results", "add earlier results, free of the budget")
    earlier.add_argument("csv", type=Path, help="CSV or .xlsx: a column per variable and output")
    _add_result_options(earlier)

    status = add(
        "status", "reports:status", "show the best point or the front, and what is pending"
    )
    status.add_argument("--json", action="store_true", help="for scripts")

    export = add("export", "reports:export", "write every evaluation as CSV or .xlsx")
    export.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: print it")
    _add_decimal(export, "to write; comma also separates cells by semicolons")

    plot = add("plot", "pictures:plot", "draw the run")
    plot.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: JOURNAL-KIND.png")
    plot.add_argument("--kind", choices=PLOT_KINDS, default="overview")
    plot.add_argument("--variables", nargs="+", metavar="NAME", help="for the contour or slices")
    plot.add_argument("--objective", metavar="NAME", help="which of several to draw")

    report = add("report", "pictures:report", "write one page that explains the run")
    report.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: JOURNAL.html")
    report.add_argument("--watch", action="store_true", help="keep it current, until Ctrl-C")
    return parser


def _add_decimal(command: argparse.ArgumentParser, text: str) -> None:
    command.add_argument("--decimal", choices=("point", "comma"), help=f"the decimal mark {text}")


def _add_result_options(command: argparse.ArgumentParser) -> None:
    exclusive = {
        "edits": {
            "--correct": ("correct", "replace stored results that these differ from"),
            "--repeat": ("repeat", "take rows that look like corrections as further experiments"),
        },
        "outside": {
            "--keep-outside": ("keep", "let results out of bounds inform the model"),
            "--skip-outside": ("skip", "leave out rows that are out of bounds"),
        },
    }
    for name, flags in exclusive.items():
        group = command.add_mutually_exclusive_group()
        for flag, (value, text) in flags.items():
            group.add_argument(flag, dest=name, action="store_const", const=value, help=text)
    command.add_argument("--value-column", metavar="NAME", help="default: value")
    command.add_argument("--noise-column", metavar="NAME", help="default: noise, if noisy = true")
    _add_sheet_options(command)


def _add_sheet_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("--sheet", metavar="NAME", help="the worksheet, if several would do")
    command.add_argument("--table", type=int, metavar="N", help="which of several; -1 is the last")
    command.add_argument("--skip-text", metavar="TEXT", help="leave out the lines that hold it")
    command.add_argument(
        "--missing", action="append", default=[], metavar="CODE", help="what stands for no result"
    )
    for flag, text in ("--keep-rows", "are data"), ("--skip-rows", "are to be left out"):
        command.add_argument(
            flag, type=_rows, action="extend", default=[], metavar="3,7-9", help=f"rows that {text}"
        )
    command.add_argument("--encoding", help="of the file, such as cp1250; default: detect it")
    _add_decimal(command, "where a number such as 1,234 leaves it open")


def _rows(text: str) -> list[int]:
    if not re.fullmatch(r"\d{1,6}(-\d{1,6})?(,\d{1,6}(-\d{1,6})?)*", text):
        raise argparse.ArgumentTypeError(f"needs numbers of rows such as 3,7-9, not {text!r}")
    spans = (part.split("-") for part in text.split(","))
    return [row for span in spans for row in range(int(span[0]), int(span[-1]) + 1)]


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"needs a whole number of at least 0, not {text!r}")
    return int(text)
