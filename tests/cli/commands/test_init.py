import re
from pathlib import Path

import openpyxl
import pytest

from fastrbf.cli.problem.file import read_problem

TABLE = [
    ["Bakes of May"],
    ["Sample", "Température (°C)", "time", "flour", "who said what", "crust", "Rise [mm]"],
    ["", "°C", "min", "-", "", "", "mm"],
    ["A1", 160.5, 10, "rye", "flat", 1, 4.25],
    ["A2", 175, 30, "Wheat", "", 3, "failed"],
    ["A3", 190, 17, "rye", "burnt", 2, 2.5],
    ["A4", 181, 12, "Wheat", "good", 2, 6.5],
    ["Mean", 176.6, 17.25, "", "", 2, 4.42],
]


def save(name, delimiter=","):
    if name.endswith("xlsx"):
        book = openpyxl.Workbook()
        for row in TABLE:
            book.active.append(row)
        book.save(name)
        return
    text = "\n".join(delimiter.join(map(str, row)) for row in TABLE)
    Path(name).write_text(text.replace(".", ",") if delimiter == ";" else text, "utf-8")


@pytest.mark.parametrize(("name", "delimiter"), [("d.csv", ","), ("d.csv", ";"), ("d.xlsx", "")])
def test_a_table_becomes_a_problem_that_imports_it(cli, name, delimiter):
    save(name, delimiter)
    said = cli(f"init p.toml {name} --outputs rise crust").out
    assert "Columns not used: 'Sample', 'who said what'" in said
    problem = read_problem(Path("p.toml"))
    assert [(v.name, v.low, v.high, v.choices) for v in problem.variables] == [
        ("Température", 160.5, 190, ()),
        ("time", 10, 30, ()),
        ("flour", 0, 0, ("Wheat", "rye")),
    ]
    assert "minimise Rise" in cli("check p.toml").out
    cli(said.splitlines()[-1].split("fastrbf")[1])
    assert cli.status()["earlier"] == 4
    assert cli.status()["best"]["outputs"] == {"Rise": 2.5, "crust": 2}


def test_the_last_column_is_the_default_output(cli):
    save("d.csv")
    cli("init d.csv")
    assert read_problem(Path("problem.toml")).goal.objectives == ["Rise"]
    Path("legacy.csv").write_bytes("é,value\n1,2\n".encode("cp1252"))
    assert "Its encoding seems to be" in cli("init q.toml legacy.csv").out
    assert read_problem(Path("q.toml")).variables[0].name == "é"
    assert "exists" in cli("init", code=2).err
    assert "Did you mean 'crust'" in cli("init p.toml d.csv --outputs crst", code=2).err


def test_an_export_gives_its_problem_again(cli):
    Path("p.toml").write_text("[variables]\na = [0, 9]")
    Path("d.csv").write_text("a,value\n1,5\n2,3\n7,failed\n")
    cli("import p.toml d.csv")
    cli("export p.toml -o all.csv")
    cli("init q.toml all.csv")
    assert [(v.name, v.low, v.high) for v in read_problem(Path("q.toml")).variables] == [
        ("a", 1, 7)
    ]


def test_every_suggestion_in_the_comments_is_valid(cli):
    cli("init p.toml")
    cli("ask p.toml")
    text = re.sub(r"^# (?=\[|\w+ = )", "", Path("p.toml").read_text(), flags=re.MULTILINE)
    Path("p.toml").write_text(f'objective = "mass"\n{text}')
    problem = read_problem(Path("p.toml"))
    assert (len(problem.variables), len(problem.outputs), len(problem.constraints)) == (7, 2, 1)
    assert problem.program["command"] == ["./solver", "{width}", "{height}"]


def test_counters_are_no_variables_and_choices_keep_their_case(cli):
    rows = [f"{k + 1},{['Co', 'CO'][k % 2]},{k * k},{k or '-'},{k / 7}\n" for k in range(6)]
    Path("d.csv").write_text("key,gas,heat,page,value\n" + "".join(rows).replace(",3,", ",8,"))
    assert "--skip-columns page" in cli("init p.toml d.csv", code=2).err
    assert "may mean the same: CO, Co" in cli("init p.toml d.csv --skip-columns page").out
    variables = read_problem(Path("p.toml")).variables
    assert [(v.name, v.choices) for v in variables] == [("gas", ("CO", "Co")), ("heat", ())]
