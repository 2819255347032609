"""How many cores this process may use, which on a shared machine is fewer than it has."""

import functools
import math
import os
from pathlib import Path


def requested_threads(variable: str) -> int | None:
    """The count in an environment variable. OpenMP's lists the outermost level first."""
    text = os.environ.get(variable, "").partition(",")[0].strip()
    return int(text) or None if text.isdecimal() else None


def cores_in_mask() -> int:
    """The cores in the affinity mask, by which batch schedulers and `taskset` confine a job."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return getattr(os, "process_cpu_count", os.cpu_count)() or 1


def available_cores() -> int:
    """The cores that both the affinity mask and a container's CPU quota allow."""
    return math.ceil(min(cores_in_mask(), cpu_quota()))


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The tightest quota, in cores, on this process's control group and those above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    quota = math.inf
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 2 has one hierarchy, and lists no controllers.
        mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            quota = min(quota, _read_quota([mount / level / file for file in files]))
    return quota


def _read_quota(files: list[Path]) -> float:
    try:
        time, period = map(int, " ".join(file.read_text() for file in files).split())
    except (OSError, ValueError):  # No such group in this container, or the quota is "max".
        return math.inf
    return time / period if time > 0 else math.inf
