"""Fail if the working tree is confirmed to be over 1.5 times worse than a commit."""

import argparse
import contextlib
import io
import math
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.guard.compare import LIMIT, Measure, ratio
from bench.guard.measure import CASES, is_timed

ROOT = Path(__file__).parents[2]
BASELINE = ROOT / "bench" / "baseline"


def git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout


def commit_of(revision: str) -> str | None:
    try:
        return git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
    except subprocess.CalledProcessError:
        return None


def baseline() -> str:
    """The commit that the repository names or, if a rebase renamed it, the one that named it."""
    if commit := commit_of(BASELINE.read_text().strip()):
        return commit
    print("The commit in bench/baseline is not in this clone; using the one that last moved it.")
    return git("log", "-1", "--format=%H", "--", str(BASELINE)).decode().strip()


def checkout(commit: str) -> Path:
    """The commit's packages. They are kept, and with them their compiled kernels."""
    folder = ROOT / ".asv" / "guard" / commit
    if not (folder / "complete").exists():
        with tarfile.open(fileobj=io.BytesIO(git("archive", commit, "src", "kernels"))) as archive:
            archive.extractall(folder, filter="data")
        (folder / "complete").touch()
    return folder


def environment_of(tree: Path) -> dict[str, str]:
    """For a process that imports the packages of a tree, and today's benchmarks."""
    path = os.pathsep.join(map(str, (tree / "src", tree / "kernels", ROOT)))
    return os.environ | {"PYTHONPATH": path}


@contextlib.contextmanager
def measuring(tree: Path) -> Iterator[Measure]:
    """Measure the packages of a tree with today's benchmarks, on one thread for steady figures."""
    threads = {f"{name}_NUM_THREADS": "1" for name in ("NUMBA", "OMP", "OPENBLAS")}
    environment = environment_of(tree) | threads
    command = [sys.executable, "-m", "bench.guard.measure"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, env=environment, **pipes) as process:

        def measure(case: str, mode: str = "measure") -> float:
            print(mode, case, file=process.stdin, flush=True)
            return float(process.stdout.readline() or sys.exit(f"{case} failed in {tree}"))

        yield measure


def ratios(base: Measure, ours: Measure) -> Iterator[tuple[str, float]]:
    """Both trees compile and count at the same time. Then they take turns at the clock."""

    def rehearse(measure: Measure) -> dict[str, float]:
        return {case: measure(case, "rehearse") for case in CASES}

    with ThreadPoolExecutor(2) as pool:
        old, new = pool.map(rehearse, (base, ours))
    for case in CASES:
        if math.isnan(new[case]):
            sys.exit(f"The working tree lacks what {case} needs.")
        if math.isnan(old[case]):
            yield case, math.nan
        else:
            yield case, ratio(case, base, ours) if is_timed(case) else new[case] / old[case]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.guard", description=__doc__)
    parser.add_argument("base", nargs="?", help="a revision (default: that in bench/baseline)")
    revision = parser.parse_args().base
    commit = baseline() if revision is None else commit_of(revision)
    if commit is None:
        parser.error(f"{revision} is not a commit")
    print(f"The working tree over {commit[:10]}:")
    worse = []
    with measuring(checkout(commit)) as base, measuring(ROOT) as ours:
        for case, figure in ratios(base, ours):
            print("   new" if math.isnan(figure) else f"{figure:6.2f}", case, sep="  ", flush=True)
            if figure > LIMIT:
                worse.append(case)
    if worse:
        sys.exit(f"Confirmed to be over {LIMIT} times worse: {', '.join(worse)}")
    print("No slowdown.")


if __name__ == "__main__":
    main()
