"""The benchmarks that asv tracks and `make perf-check` compares.

They run against older commits too, so they use public names only.
"""
