import subprocess
import sys
from pathlib import Path

import pytest

from fastrbf.cli.problem import read_problem

BASE = "[variables]\na = [0, 1]\n"
PROGRAM = BASE + '[program]\ncommand = ["{python}", "{a}"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_eval = 3\n" + BASE, "Did you mean 'max_evals'?"),
        ("maximize = true\n" + BASE, "report its negative"),
        ('max_evals = "3"\n' + BASE, "must be a number"),
        (BASE + "max_evals = 3", "belongs at the top"),
        (PROGRAM + "workers = 3", "belongs at the top"),
        ("timeout = 3\n" + PROGRAM, "belongs under [program]"),
        ("", "lacks the key 'variables'"),
        (BASE + "b = [1, 0]", "variable 'b' needs finite bounds"),
        (BASE + "b = { low = 0, hihg = 1 }", "Did you mean 'high'?"),
        (BASE + 'b = ["x", "y"]', "choices"),
        (BASE + "value = [0, 1]", "reserved"),
        (BASE + "[[constraints]]\ncoefficients = { A = 1 }\nhigh = 1", "Did you mean 'a'?"),
        (BASE + "[constraints]\ncoefficients = { a = 1 }", "low, high or both"),
        ("method = “grid”\n" + BASE, "straight quotes"),
        ("target = 1,5\n" + BASE, "decimal point"),
        ('journal = "C:\\temp\\new"\n' + BASE, "single quotes"),
        ('method = { name = "gutmann", kernal = "cubic" }\n' + PROGRAM, "Did you mean 'kernel'?"),
        ('method = "gutman"\n' + PROGRAM, "Did you mean 'gutmann'?"),
        (BASE, "no [program]"),
        (BASE + '[program]\ncommand = "no-such-solver {a}"', "was not found"),
        (BASE + '[program]\ncommand = "{python} {a} > out"', "no shell"),
        (PROGRAM.replace("{a}", "{A}"), "'a' does not reach the program"),
        (PROGRAM.replace("{a}", "{a:d}"), "cannot fill in {a:d}"),
        (PROGRAM + 'label = ""', "label in [program] is empty"),
        (PROGRAM + 'pattern = "f = .*"', "one group"),
        (PROGRAM + 'output = "../shared.txt"', "own folder"),
        (PROGRAM + 'copy = ["."]', "holds the evaluations"),
        (PROGRAM + 'templates = { a = "missing" }', "No such file"),
        (PROGRAM + "timeout = 0", "above 0"),
        pytest.param("#" * 2**20 + "\n" + BASE, "limit of 1 MiB", id="size"),
    ],
)
def test_slips_are_named_and_leave_nothing_behind(cli, text, message):
    Path("p.toml").write_text(text, encoding="utf-8")
    assert message in cli("run p.toml", code=2).err
    assert [path.name for path in Path().iterdir()] == ["p.toml"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (path := tmp_path / "p.toml").write_bytes((BASE + '"é" = [0, 1]\r\n').encode(encoding))
    if encoding == "cp1252":
        with pytest.raises(ValueError, match="line 3: not valid UTF-8"):
            read_problem(path)
    else:
        assert read_problem(path).variables[1].name == "é"


def test_method_options(tmp_path):
    (path := tmp_path / "p.toml").write_text(BASE + '[method]\nname = "gutmann"\nkernel = "linear"')
    assert read_problem(path).keywords()["method"].kernel == "linear"


def test_help_and_slips_load_no_numerics(tmp_path):
    (tmp_path / "p.toml").write_text("wokers = 2\n" + BASE)
    script = (
        "import contextlib, sys; from fastrbf.cli import main\n"
        "for command in 'run', 'ask', 'tell', 'status', 'export', 'plot':\n"
        "    with contextlib.suppress(SystemExit): main([command, '--help'])\n"
        "    assert main([command, sys.argv[1]]) == 2\n"
        "assert not {'numpy', 'scipy', 'numba'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "p.toml"], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(b"usage:") == done.stderr.count(b"Did you mean 'workers'") == 6
