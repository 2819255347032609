"""`make perf-check`: the working tree against an earlier commit, on this machine."""
