import errno
import os
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "line",
    [
        "export p.toml -o old.csv",
        "export p.toml -o old.xlsx",
        "plot p.toml --kind convergence -o old.svg",
        "ask p.toml -n 0 --csv new.csv",
        "init new.toml",
    ],
)
def test_a_full_disk_leaves_every_file_as_it_was(cli, monkeypatch, line):
    Path("p.toml").write_text("[variables]\na = [0, 1]")
    cli("ask p.toml -n 2")
    cli("tell p.toml 1 5")
    for suffix in "csv", "xlsx", "svg":
        Path(f"old.{suffix}").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}

    def sync(descriptor, real=os.fsync):
        if any(os.path.samestat(os.fstat(descriptor), p.stat()) for p in Path().glob(".*.part")):
            raise OSError(errno.ENOSPC, "No space left on device")
        real(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        assert f"{line.split()[-1]}: No space left" in cli(line, code=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    cli(line)
