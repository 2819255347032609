import csv
from pathlib import Path

import numpy as np
import pytest

import fastrbf
from fastrbf.study.snapshot import read_journal

PROBLEM = """
seed = 2
max_evals = 12
[variables]
heat = [20, 90]
time = { low = 1, high = 9, integer = true }
salt = { choices = ["=NaCl", "KCl"] }
"""


@pytest.fixture(autouse=True)
def problem(cli):
    Path("p.toml").write_text(PROBLEM)


def test_separate_commands_make_the_same_run_as_one_optimizer(cli):
    def cost(x):
        return (x["heat"] - 60) ** 2 / 100 + x["time"] - 30

    salts = fastrbf.Categorical(["=NaCl", "KCl"])
    bounds = {"heat": (20, 90), "time": fastrbf.Integer(1, 9), "salt": salts}
    for id_ in range(1, 13):
        assert cli("ask p.toml").out.splitlines()[1].split()[0] == str(id_)
        cli(f"tell p.toml {id_} {cost(cli.status()['pending'][0]['x']):.17e}")
    whole = fastrbf.minimize(cost, bounds, seed=2, max_evals=12)
    np.testing.assert_array_equal(read_journal("p.jsonl").history.x, whole.history.x)
    assert "budget" in cli("ask p.toml", code=1).err
    assert tuple(row["method"] for row in cli.export()) == whole.history.method
    cli("export p.toml -o all.csv")
    assert "in the table: heat, time, salt\n" in cli("init q.toml all.csv").out


def test_the_ways_to_answer(cli):
    cli("ask p.toml -n 5")
    asked = [entry["x"] for entry in cli.status()["pending"]]
    cli("tell p.toml 2 -1,5e-3")
    cli("tell p.toml 1 failed")
    cli("tell p.toml 3 -4 Heat=81")
    cli("cancel p.toml 4")
    cli("tell p.toml 7 heat=30 time=2 salt=kcl")
    history = read_journal("p.jsonl").history
    own = {"heat": 30, "time": 2, "salt": "KCl"}
    assert [entry.x for entry in history] == [asked[1], asked[0], asked[2] | {"heat": 81}, own]
    np.testing.assert_array_equal(history.fun, [-1.5e-3, np.nan, -4, 7])
    assert cli.status()["pending"] == [{"id": 5, "x": asked[4]}]
    assert [row[0] for row in csv.reader(cli("export p.toml").out.splitlines())] == [
        "id",
        *"213",
        "",
    ]
    assert len(cli("ask p.toml -n 0").out.splitlines()) == 2
    before = Path("p.jsonl").read_bytes()
    assert "Already in the journal" in cli("tell p.toml 3 -4").out
    for line, message in {
        "tell p.toml 3 9": "value is 9.0, but was -4.0",
        "tell p.toml 4 9": "was cancelled",
        "tell p.toml 99 9": "no experiment 99",
        "tell p.toml 5": "id and then its value",
        "tell p.toml 5 1,234": "--decimal",
        "tell p.toml 5 1 heta=30": "Did you mean 'heat'?",
        "tell p.toml 5 1 heat=300": "outside the bounds",
        "tell p.toml 1 heat=30": "lacks the variable 'time'",
        "tell p.toml 5 1 time=2.5": "'time' is not an integer",
        "tell p.toml 5 1 salt=KCll": "unknown choice 'KCll'",
        "cancel p.toml 5 1": "experiment 1 is not open",
        "export p.toml -o p.jsonl": "name another output",
        "ask p.toml --csv p.toml": "new file",
    }.items():
        assert message in cli(line, code=2).err
    assert Path("p.jsonl").read_bytes() == before


@pytest.mark.parametrize("entry", ["1 heat=50", "--csv own.csv"])
def test_an_experiment_of_ones_own_closes_no_other(cli, entry):
    Path("p.toml").write_text("x0 = { heat = 49.3 }\n[variables]\nheat = [20, 90]")
    Path("own.csv").write_text("id,heat,value\n,50,1\n")
    cli("ask p.toml")
    cli(f"tell p.toml {entry}")
    assert cli.status()["pending"] == [{"id": 1, "x": {"heat": 49.3}}]
    cli("tell p.toml 2 heat=49.3")
    assert [(row["id"], row["value"]) for row in cli.export()] == [("", "1.0"), ("1", "2.0")]


def test_a_noise_is_taken_unless_the_file_denies_it(cli):
    cli("tell p.toml 7 heat=30 time=2 salt=KCl noise=0.5")
    assert cli.export()[0]["noise"] == "0.5"
    Path("q.toml").write_text(f"noisy = false\n{PROBLEM}")
    assert "noisy = false" in cli("tell q.toml 7 heat=30 time=2 salt=KCl noise=0.5", code=2).err


def test_a_sheet_filled_in_over_days(cli):
    cli("ask p.toml -n 3 --csv sheet.csv --decimal comma")
    asked = [entry["x"] for entry in cli.status()["pending"]]
    header, *rows = csv.reader(Path("sheet.csv").read_text("utf-8-sig").splitlines(), delimiter=";")

    def save(*values):
        cells = [[r[0], r[1][:10], *r[2:4], value] for r, value in zip(rows, values, strict=True)]
        Path("sheet.csv").write_text("\n".join(map(";".join, [header, *cells])), "utf-16")

    save("1,5", "", "")
    assert "no value: row 3, 4" in cli("tell p.toml --csv sheet.csv").out
    save("9", "2,5", "")
    assert "row 2: experiment 1 already" in cli("tell p.toml --csv sheet.csv", code=2).err
    assert cli.status()["evaluations"] == 1
    save("1,5", "2,5", "failed")
    cli("tell p.toml --csv sheet.csv")
    assert [entry.x for entry in read_journal("p.jsonl").history] == asked
    assert cli.status()["pending"] == []


def test_import_is_free_and_takes_each_row_once(cli):
    rows = "heat,time,salt,Yield\n30,2,KCl,5\n30,2,KCl,5\n40,3,=NaCl,failed\n95,3,KCl,1\n"
    Path("old.csv").write_text(rows)
    command = "import p.toml old.csv --value-column yield"
    assert "row 5: variable 'heat' is outside the bounds" in cli(command, code=2).err
    assert "outside the bounds: row 5" in cli(f"{command} --skip-outside").out
    Path("old.csv").write_text(rows.replace("95", "85"))
    assert "Already in the journal: 3" in cli(command).out
    summary = cli.status()
    assert (summary["evaluations"], summary["earlier"], summary["best"]["value"]) == (0, 4, 1)
    cli("export p.toml -o all.csv --decimal comma")
    assert ";'=NaCl;nan;failed;" in Path("all.csv").read_text("utf-8")
    Path("q.toml").write_text(PROBLEM)
    cli("import q.toml all.csv")
    first, second = (read_journal(name).history for name in ("p.jsonl", "q.jsonl"))
    np.testing.assert_array_equal(first.x, second.x)
    np.testing.assert_array_equal(first.fun, second.fun)


def test_reports_on_a_journal_from_python(cli):
    assert "cannot read the journal" in cli("status run.jsonl", code=2).err
    result = fastrbf.minimize(np.sum, [(0, 1)] * 2, max_evals=8, journal="run.jsonl")
    with open("run.jsonl", "a") as journal:
        journal.write('{"event": "ask')
    shown = cli("export run.jsonl")
    assert "torn" in shown.err
    rows = list(csv.DictReader(shown.out.splitlines()))
    assert [[float(row[key]) for key in ("x0", "x1")] for row in rows] == result.history.x.tolist()
    pytest.importorskip("matplotlib")
    for kind in ("overview", "convergence", "contour", "slices", "loo"):
        cli(f"plot run.jsonl --kind {kind} -o picture.svg")
        assert ("x1" in Path("picture.svg").read_text("utf-8").split()) == (
            kind not in ("convergence", "loo")
        )
