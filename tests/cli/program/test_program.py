import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fastrbf.cli.problem.file import read_problem
from fastrbf.cli.program.program import Program, ProgramFailed
from fastrbf.study.snapshot import read_journal
from tests.toys import PATIENCE, ROOT, is_gone, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")


def write_problem(folder, script, keys="", top="", variables="a = [0, 1]", arguments='"{a}"'):
    (folder / "sim.sh").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "sim.sh").chmod(0o755)
    program = f'[program]\ncommand = ["./sim.sh", {arguments}]\n{keys}'
    (folder / "p.toml").write_text(f"{top}\n[variables]\n{variables}\n{program}")
    return folder / "p.toml"


def evaluate(folder, script, keys=""):
    return Program(read_problem(write_problem(folder, script, keys)))({"a": 0.1})


@pytest.mark.parametrize(
    ("script", "keys", "value"),
    [
        ("echo 7; echo $1; echo", "", 0.1),
        (r"printf 'step 1\r  1.0D-3\r\n'", "", 1e-3),
        (r"printf '\377\n\033[1m2.5\033[0m'", "", 2.5),
        ("echo f = 1; echo f =-2.5d0, ok; echo dof = 9; echo f is done", 'label = "f"', -2.5),
        ("""echo '{"drag": 1e-2}' > out""", 'label = "drag"\noutput = "out"', 0.01),
        ("echo 1,2.5,3", "pattern = '^1,(.*),3$'", 2.5),
        (r"printf '\377\3764\0.\0005\0'", "", 4.5),
    ],
)
def test_reading_the_result(tmp_path, script, keys, value):
    assert evaluate(tmp_path, script, keys) == value


@pytest.mark.parametrize(
    ("script", "keys", "message"),
    [
        (
            "echo 1; seq 100 >&2; exit 3",
            "",
            r"exit code 3, in p-evaluations/0001.*:\n +91\n[\s\d]+100$",
        ),
        ("kill -9 $$", "", "killed by signal 9"),
        ("echo done in 3.2 s", "", "'done in 3.2 s', is not a finite number"),
        ("echo f = 1; echo 'f = *****'", 'label = "f"', "not a finite number"),
        ("echo f = 1; echo f = NaN", 'label = "f"', "'NaN', is not a finite"),
        ("echo f = 1; echo f = diverged", 'label = "f"', "'diverged', is not a finite"),
        ("echo f = 1,5", 'label = "f"', "'1,5', is not"),
        ("echo 1", 'label = "f"', "has no 'f'"),
        ("echo 1", 'output = "out"', "wrote no out"),
    ],
)
def test_failures(tmp_path, script, keys, message):
    with pytest.raises(ProgramFailed, match=message):
        evaluate(tmp_path, script, keys)


def test_values_pass_through_no_shell(tmp_path):
    choice = "a b; touch x $(touch y) {a}"
    variables, arguments = f'a = [0, 1]\nc = {{ choices = ["{choice}", "z"] }}', '"{c}", "-a={a}"'
    path = write_problem(tmp_path, 'printf "%s\\n" "$@" 1', "", "", variables, arguments)
    Program(read_problem(path))({"a": 1 / 3, "c": choice})
    printed = (tmp_path / "p-evaluations/0001/fastrbf.stdout").read_text().splitlines()
    assert printed == [choice, f"-a={1 / 3}", "1"]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_templates_change_only_at_their_placeholders(tmp_path, encoding):
    (tmp_path / "t").write_bytes("é {{a}} {a:8.3f} ${a} {b: 1}\r\n".encode(encoding))
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh/n").write_text("5")
    assert evaluate(tmp_path, "cat mesh/n", 'templates = { "in/x" = "t" }\ncopy = ["mesh"]') == 5
    filled = (tmp_path / "p-evaluations/0001/in/x").read_bytes()
    assert filled == "é {0.1}    0.100 ${a} {b: 1}\r\n".encode(encoding)


def test_the_example_runs_and_resumes(cli):
    shutil.copytree(
        ROOT / "examples/external", "e", ignore=shutil.ignore_patterns("problem[-.][!t]*")
    )
    cli("run e/problem.toml --max-evals 3 --workers 1")
    shown = cli("run e/problem.toml --max-evals 12")
    result = read_journal("e/problem.jsonl")
    assert result.nfev == len(os.listdir("e/problem-evaluations")) == 12
    assert all(entry.x["height"] <= 5 * entry.x["width"] + 1e-8 for entry in result.history)
    assert f"Best value: {result.fun}" in shown.out
    assert "12: width=" in shown.err
    folder = Path(shown.out.split("Its files are in ")[1].strip())
    assert f"WIDTH   {result.x['width']}\n" in (folder / "beam.in").read_text()


def test_a_timeout_ends_the_children_too(cli, tmp_path):
    script = "echo meshing >&2; (sleep 600 & echo $! > orphan); sleep 600 & echo $! > child; wait"
    write_problem(tmp_path, script, "timeout = 1\nretries = 0", "max_evals = 1")
    assert "timed out after 1 s, in p-evaluations/0001. Its stderr ends:\n    meshing" in (
        cli("run p.toml", code=1).err
    )
    for name in ("orphan", "child"):
        pid = Path("p-evaluations/0001", name).read_text()
        wait_until(lambda pid=pid: is_gone(pid))


def test_a_failure_may_stop_the_run(cli, tmp_path):
    write_problem(tmp_path, "echo no licence >&2; exit 1", 'on_error = "raise"', "max_evals = 1")
    assert "no licence" in cli("run p.toml", code=1).err
    (point,) = json.loads(cli("status p.toml --json").out)["pending"]
    write_problem(tmp_path, "echo $1", 'on_error = "raise"', "max_evals = 1")
    assert f"Best value: {point['x']['a']}" in cli("run p.toml").out


def test_a_folder_that_cannot_be_made_marks_no_point_as_failed(cli, tmp_path):
    write_problem(tmp_path, "echo 1", 'folder = "sim.sh/runs"')
    with pytest.raises(SystemExit, match="cannot start an evaluation"):
        cli("run p.toml")
    assert len(read_journal("p.jsonl").history) == 0


def test_a_live_run_can_be_read_and_killed(cli, tmp_path):
    script = 'case "$PWD" in *3) echo $$ > ../pid; exec sleep 600;; esac; echo $1'
    write_problem(tmp_path, script, top="max_evals = 4")
    with subprocess.Popen([sys.executable, "-m", "fastrbf", "run", "p.toml", "--quiet"]) as live:
        try:
            pid = Path("p-evaluations/pid")
            wait_until(lambda: pid.exists() and pid.read_text())
            assert "Evaluations: 2 of 4" in cli("status p.jsonl").out
            assert len(cli("export p.toml").out.splitlines()) == 3
            assert "in use by another writer" in cli("run p.toml", code=2).err
        finally:
            live.kill()
        live.wait(PATIENCE)
    wait_until(lambda: is_gone(pid.read_text()))
    assert "Evaluations: 4, 0 failed" in cli("run p.toml").out
    third, fourth = (Path(f"p-evaluations/000{k}/fastrbf.point.json") for k in (3, 4))
    assert third.read_text() == fourth.read_text()
