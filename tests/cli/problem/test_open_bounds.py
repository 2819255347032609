"""A problem file with a start needs no finite bounds."""

import csv
from pathlib import Path

import pytest

VARIABLES = "[variables]\ngain = [0, inf]\ntaps = { low = -inf, high = inf, integer = true }\n"


@pytest.mark.parametrize("start", ["{ gain = 2.5, taps = 3 }", "'start.csv'"])
def test_a_start_gives_the_scale(cli, start):
    Path("start.csv").write_text("gain,taps\n2.5,3\n")
    Path("p.toml").write_text(f"seed = 0\nx0 = {start}\n{VARIABLES}")
    cli("ask p.toml -n 3 --csv sheet.csv")
    rows = list(csv.DictReader(Path("sheet.csv").read_text("utf-8-sig").splitlines()))
    assert all(float(row["gain"]) < 100 and abs(int(row["taps"])) < 200 for row in rows)
    cli("tell p.toml 1 7.5")
    status = cli("status p.toml")
    assert "2.5" in status.out and not status.err


def test_without_one_the_file_is_refused(cli):
    Path("p.toml").write_text(VARIABLES)
    assert "x0" in cli("ask p.toml", code=2).err
