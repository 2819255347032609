from pathlib import Path

import pytest

ROWS = ["160,10,4.2", "175,30,3.1", "190,15,2.6", "205,25,3.7"]


@pytest.fixture(autouse=True)
def problem(cli):
    Path("p.toml").write_text("max_evals = 4\n[variables]\nheat = [150, 220]\ntime = [5, 40]\n")


def save(rows, header="heat,time,value"):
    Path("d.csv").write_text("\n".join([header, *rows]))


def stored(cli):
    return sorted(
        "{:g},{:g},{:g}".format(*map(float, [*row.values()][1:4])) for row in cli.export()
    )


@pytest.mark.parametrize(
    ("slip", "change"),
    [
        ("175,30,0.31", "value is 3.1, but was 0.31"),
        ("175,30,failed", "value is 3.1, but was failed"),
        ("157,30,3.1", "heat is 175.0, but was 157.0"),
        ("157,13,3.1", "time is 30.0, but was 13.0"),
    ],
)
def test_a_corrected_row_is_a_conflict_that_the_message_settles(cli, slip, change):
    save([ROWS[0], slip, *ROWS[2:]])
    cli("import p.toml d.csv")
    before = Path("p.jsonl").read_bytes()
    save([*ROWS, "210,20,4"][::-1])
    said = cli("import p.toml d.csv", code=2).err
    assert "row 5" in said
    assert change in said
    assert Path("p.jsonl").read_bytes() == before
    command = next(line for line in said.splitlines() if line.endswith("--correct"))
    assert change in cli(command.strip().removeprefix("fastrbf")).out
    assert stored(cli) == [*ROWS, "210,20,4"]
    assert Path("p.jsonl").read_bytes().startswith(before)
    assert cli.status()["evaluations"] == 0
    assert "Already in the journal: 5" in cli("import p.toml d.csv").out


def test_replicates_are_no_corrections(cli):
    save(ROWS)
    cli("import p.toml d.csv")
    save([*ROWS, "175,30,3.3"])
    assert "Recorded: heat=175" in cli("import p.toml d.csv").out
    save(["160,10,4.4"])
    assert "Taken as repeats" in cli("import p.toml d.csv").out
    save(["160,10,4.4", "190,15,2.8"])
    assert "--repeat" in cli("import p.toml d.csv", code=2).err
    cli("import p.toml d.csv --repeat")
    assert len(stored(cli)) == 7


def test_dropped_digits_are_no_change_but_a_last_digit_is(cli):
    save(["160.123456789012,10,0.123456789012", "170,10,1000000.1"])
    cli("import p.toml d.csv")
    save(["160.1234568,10,0.12345679", "170,10,1000000.1"])
    assert "Already in the journal: 2" in cli("import p.toml d.csv").out
    save(["160.1234568,10,0.12345679", "170,10,1000000.2"])
    assert "but was 1000000.1" in cli("import p.toml d.csv", code=2).err


def test_a_corrected_experiment_keeps_its_id_and_its_share_of_the_budget(cli):
    cli("ask p.toml -n 4")
    rows = [f"{id_},{row}" for id_, row in enumerate(ROWS, 1)]
    save(rows, "id,heat,time,value")
    cli("tell p.toml --csv d.csv")
    save([rows[0], "2,181.5,30,3.1", *rows[2:]], "id,heat,time,value")
    assert "heat is 181.5, but was 175.0" in cli("tell p.toml --csv d.csv", code=2).err
    cli("tell p.toml --csv d.csv --correct")
    cli("tell p.toml 2 1.3 --correct")
    table = [(row["id"], row["heat"], row["value"]) for row in cli.export()]
    assert table[2:] == [("4", "205.0", "3.7"), ("2", "181.5", "1.3")]
    assert (cli.status()["evaluations"], cli.status()["best"]["value"]) == (4, 1.3)
    save([rows[0], rows[0].replace("4.2", "4.3")], "id,heat,time,value")
    assert "in row 2 too" in cli("tell p.toml --csv d.csv --correct", code=2).err


def test_a_deleted_row_is_reported_and_can_be_withdrawn(cli):
    save([*ROWS, "175,35,9"])
    cli("import p.toml d.csv")
    assert "2 results fit" in cli("withdraw p.toml heat=175", code=2).err
    save([ROWS[0], *ROWS[2:], "175,35,9"])
    words = cli("import p.toml d.csv").out.split("such as: ")[1].splitlines()[0]
    cli(f"withdraw p.toml {words}")
    assert stored(cli) == [ROWS[0], "175,35,9", *ROWS[2:]]
    assert "no result has" in cli(f"withdraw p.toml {words}", code=2).err


def test_withdrawing_an_experiment_frees_its_budget(cli):
    cli("ask p.toml -n 4")
    assert "`fastrbf cancel`" in cli("withdraw p.toml 1", code=2).err
    cli("tell p.toml 1 5")
    cli("withdraw p.toml 1")
    assert cli("ask p.toml").out.splitlines()[1].split()[0] == "5"
    assert cli.export() == []


def test_a_rounded_result_answers_the_experiment_of_its_id(cli):
    cli("ask p.toml -n 3")
    x = cli.status()["pending"][2]["x"]
    cli(f"tell p.toml 3 5 heat={x['heat']:.0f} time={x['time']:.0f}")
    assert [entry["id"] for entry in cli.status()["pending"]] == [1, 2]
    assert cli.export()[0]["id"] == "3"
