"""Score fastrbf's methods and their peers on suites of test problems."""

import sys
from collections.abc import Sequence

from bench.quality import options, report, runs
from bench.quality.peers import PEERS


def main(argv: Sequence[str] | None = None) -> int:
    """Print the tables. The exit status is 1 if one of fastrbf's own runs failed."""
    parser = options.make_parser("bench.quality", __doc__, solvers="auto")
    parser.add_argument("--detail", action="store_true", help="print each problem's scores too")
    parser.add_argument(
        "--reuse",
        action="store_true",
        help="take saved runs, if the solver's release or source has not changed since",
    )
    args = parser.parse_args(argv)
    failed = False
    for suite, tasks in options.plan(parser, args).items():
        results = runs.gather(tasks, args.results, reuse=args.reuse, jobs=args.jobs)
        if args.detail:
            print(report.detail(suite, results), end="\n\n")
        print(report.summary(suite, results), end="\n\n", flush=True)
        failed |= any(run.error and run.task.solver not in PEERS for run in results)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
