"""The commands and their options."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

from fastrbf import __version__

PLOT_KINDS = ("overview", "convergence", "contour", "slices", "loo")
_TELL_EXAMPLES = """examples:
  fastrbf tell problem.toml 7 3.21               experiment 7 gave 3.21
  fastrbf tell problem.toml 7 failed             it gave no result
  fastrbf tell problem.toml 7 3.21 heat=81       it was really run at heat 81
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
    return arguments


def _build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastrbf", description="Minimise the result of a slow program or of experiments."
    )
    parser.add_argument("--version", action="version", version=f"fastrbf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, handler: str, text: str) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name, help=text, description=text, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        command.set_defaults(handler=handler)
        if handler.startswith("reports"):
            command.add_argument("journal", type=Path, help="a journal, or its problem file")
        else:
            command.add_argument("problem", type=Path, help="the problem file, in TOML")
        return command

    run = add("run", "running:run", "optimise an external program, or resume doing so")
    run.add_argument("--max-evals", type=int, metavar="N", help="the budget, earlier runs included")
    run.add_argument("--workers", type=int, metavar="N", help="evaluations at once")
    run.add_argument("--quiet", action="store_true", help="show failures and the result only")

    ask = add("ask", "lab:ask", "propose experiments to do by hand")
    ask.add_argument("-n", "--count", type=_count, default=1, help="how many new ones (default 1)")
    ask.add_argument("--csv", type=Path, metavar="FILE", help="write all open ones to a new sheet")
    _add_decimal(ask, "of the sheet; comma also separates cells by semicolons")

    tell = add("tell", "lab:tell", "enter the results of experiments")
    tell.epilog = _TELL_EXAMPLES
    tell.add_argument("words", nargs="*", metavar="[ID] VALUE [NAME=SETTING]")
    tell.add_argument("--csv", type=Path, metavar="FILE", help="a sheet with a column of ids")
    _add_reading_options(tell)

    cancel = add("cancel", "lab:cancel", "withdraw experiments that will not be done")
    cancel.add_argument("ids", nargs="+", type=int, metavar="ID")

    earlier = add("import", "lab:import_results", "add earlier results, free of the budget")
    earlier.add_argument("csv", type=Path, help="a column for each variable and one for the value")
    earlier.add_argument("--skip-outside", action="store_true", help="skip rows out of bounds")
    _add_reading_options(earlier)

    status = add("status", "reports:status", "show the best point and what is pending")
    status.add_argument("--json", action="store_true", help="for scripts")

    export = add("export", "reports:export", "write every evaluation as CSV")
    export.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: print it")
    _add_decimal(export, "to write; comma also separates cells by semicolons")

    plot = add("plot", "reports:plot", "draw the run")
    plot.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: JOURNAL-KIND.png")
    plot.add_argument("--kind", choices=PLOT_KINDS, default="overview")
    plot.add_argument("--variables", nargs="+", metavar="NAME", help="for the contour or slices")
    return parser


def _add_decimal(command: argparse.ArgumentParser, text: str) -> None:
    command.add_argument("--decimal", choices=("point", "comma"), help=f"the decimal mark {text}")


def _add_reading_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("--value-column", default="value", metavar="NAME", help="default: value")
    command.add_argument("--encoding", help="of the file, such as cp1250; default: detect it")
    _add_decimal(command, "where a number such as 1,234 leaves it open")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"needs a whole number of at least 0, not {text!r}")
    return int(text)
