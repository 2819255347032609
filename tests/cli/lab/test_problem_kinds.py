import random
from pathlib import Path

import pytest

VARIABLES = "[variables]\nheat = [150, 220]\ntime = [5, 40]\n"


def write(problem, **sheets):
    Path("p.toml").write_text(f"seed = 0\n{problem}")
    for name, text in sheets.items():
        Path(f"{name}.csv").write_text(text)


def pending(cli):
    return [entry["x"] for entry in cli.status()["pending"]]


def test_named_outputs_limits_and_maximising(cli):
    goal = "objective = 'rise'\nmaximize = true\noutputs = ['rise', 'crust', 'taste']\n"
    write(goal + VARIABLES + "[limits]\ncrust = { high = 3 }")
    cli("ask p.toml -n 3 --csv s.csv")
    assert Path("s.csv").read_text("utf-8-sig").startswith("id,heat,time,rise,crust,taste\n")
    assert "by name" in cli("tell p.toml 1 5", code=2).err
    cli("tell p.toml 1 rise=5 crust=2")
    assert "1 of these break" in cli("tell p.toml 2 rise=9 crust=4 taste=1").out
    assert "1 of these lack an output" in cli("tell p.toml 3 rise=7").out
    assert cli.status()["best"]["outputs"] == {"rise": 5, "crust": 2, "taste": None}
    said = cli("tell p.toml 3 crust=1").out
    assert "Completed experiment 3 with crust" in said
    assert "Best rise: 7.0" in said
    assert "crust = 1 (at most 3)" in said
    table = [[row[key] for key in ("id", "rise", "crust", "status")] for row in cli.export()]
    assert table[1:] == [["2", "9.0", "4.0", "infeasible"], ["3", "7.0", "1.0", "ok"]]


def test_the_front_is_shown_and_marked_and_then_narrowed(cli):
    rows = "heat,time,cost,rise\n160,10,1,2\n170,20,2,1\n180,30,3,6\n190,12,2,5\n200,9,failed,9\n"
    outputs = "outputs = ['cost', 'rise']\n"
    write(f"objective = ['cost', 'rise']\nmaximize = [false, true]\n{outputs}{VARIABLES}", d=rows)
    cli("import p.toml d.csv")
    assert [entry["value"] for entry in cli.status()["front"]] == [[1, 2], [2, 5], [3, 6]]
    assert [row["front"] for row in cli.export()] == ["true", "false", "true", "true", "false"]
    assert "cost (min)  rise (max)  heat  time\n" in cli("status p.toml").out
    write(f"objective = 'cost'\n{outputs}{VARIABLES}[limits]\nrise = {{ low = 4 }}")
    assert cli.status()["best"]["x"] == {"heat": 190, "time": 12}


def test_a_curve_has_a_column_for_each_entry(cli):
    write(f"misfit = 'worst'\n{VARIABLES}[outputs]\nt = {{ match = [1, 2], sigma = 0.5 }}")
    cli("ask p.toml --csv s.csv")
    assert Path("s.csv").read_text("utf-8-sig").startswith("id,heat,time,t[0],t[1]\n")
    Path("d.csv").write_text("heat,time,T[1] (K),t[0]\n160,10,2.25,0\n")
    cli("import p.toml d.csv")
    assert [cli.export()[0][key] for key in ("misfit", "t[0]", "t[1]")] == ["2.0", "0.0", "2.25"]


def test_a_column_of_noise(cli):
    rows = "heat,time,value,Noise\n" + "".join(
        f"{heat},{time},{(heat - 180) ** 2 / 100 + time / 9},{0.2 if time > 10 else ''}\n"
        for heat in (155, 180, 210)
        for time in (8, 20, 35)
    )
    write(VARIABLES, d=rows)
    assert "Columns not used: 'Noise'" in cli("import p.toml d.csv").out
    write(f"noisy = true\n{VARIABLES}", bad=rows.replace(",0.2\n", ",-1\n"))
    assert "row 3: noise" in cli("import p.toml bad.csv", code=2).err
    cli("import p.toml d.csv")
    cli("tell p.toml 1 heat=180 time=8 noise=0.1")
    assert sorted(row["noise"] for row in cli.export()) == [""] * 3 + ["0.1"] + ["0.2"] * 6
    assert 0 < cli.status()["best"]["standard_error"] < 1
    assert "standard error of" in cli("status p.toml").out


def test_an_output_may_be_called_noise(cli):
    write(f"noisy = true\noutputs = ['noise']\n{VARIABLES}")
    cli("tell p.toml noise=61 heat=160 time=9")
    assert cli.status()["best"]["outputs"] == {"noise": 61}


def test_an_open_experiment_can_be_told_after_the_bounds_have_narrowed(cli):
    write(f"x0 = {{ heat = 151, time = 9 }}\n{VARIABLES}")
    cli("ask p.toml")
    write(VARIABLES.replace("150", "200"))
    cli("ask p.toml")
    cli("tell p.toml 1 3")
    assert [(row["id"], row["heat"]) for row in cli.export()] == [("1", "151.0")]


def test_check_compares_the_problem_with_its_journal(cli):
    write(VARIABLES)
    cli("tell p.toml 3 heat=160 time=9")
    write(VARIABLES + "salt = [0, 1]")
    assert "salt" in cli("check p.toml", code=2).err
    assert "as it was written" in cli("status p.toml").err


def test_steps_ordinals_and_conditions(cli):
    write(
        "[variables]\ndose = { low = 0, high = 1, step = 0.05 }\n"
        "sieve = { ordinal = [10, 12, 15] }\n"
        "mixer = { choices = ['hand', 'motor'] }\n"
        "rpm = { low = 1, high = 9, when = { mixer = 'motor' } }"
    )
    cli("ask p.toml -n 10 --csv s.csv")
    asked = pending(cli)
    assert all(len(str(x["dose"])) <= 4 and x["sieve"] in (10, 12, 15) for x in asked)
    assert {(x["mixer"], "rpm" in x) for x in asked} == {("hand", False), ("motor", True)}
    header, *rows = Path("s.csv").read_text("utf-8-sig").splitlines()
    Path("s.csv").write_text("\n".join([header, *(f"{row}{k}" for k, row in enumerate(rows))]))
    cli("tell p.toml --csv s.csv")
    assert [row["rpm"] == "" for row in cli.export()] == [x["mixer"] == "hand" for x in asked]
    assert "'rpm'" in cli("tell p.toml 1 dose=0 sieve=10 mixer=motor", code=2).err
    assert "--keep-outside" in cli("tell p.toml 1 dose=0 sieve=11 mixer=hand", code=2).err


@pytest.mark.parametrize("x0", ["[{ heat = 171, time = 9 }, { time = 30, heat = 200 }]", "'d.csv'"])
def test_the_design_to_start_from(cli, x0):
    write(f"x0 = {x0}\n{VARIABLES}", d="time;heat\n9;171\n30;200\n")
    cli("ask p.toml")
    cli("ask p.toml")
    assert pending(cli) == [{"heat": 171, "time": 9}, {"heat": 200, "time": 30}]


def test_only_candidates_are_proposed(cli):
    write(f"candidates = 'd.csv'\n{VARIABLES}", d="heat,time\n160,10\n170,35\n213,11\n")
    assert "3 of 5 proposed" in cli("ask p.toml -n 5").err
    assert sorted(x["heat"] for x in pending(cli)) == [160, 170, 213]
    Path("d.csv").write_text("heat,time\n160,10\n\n170,nan\n")
    assert "d.csv, row 4: variable 'time'" in cli("ask p.toml", code=2).err


def test_a_given_condition(cli):
    write(VARIABLES)
    cli("ask p.toml -n 3 --fixed Heat=171,5")
    assert [x["heat"] for x in pending(cli)] == [171.5] * 3
    assert len({x["time"] for x in pending(cli)}) == 3
    assert "outside the bounds" in cli("ask p.toml --fixed heat=9", code=2).err


def test_patience(cli):
    write(f"patience = 2\n{VARIABLES}")
    for id_ in range(1, 4):
        cli("ask p.toml")
        cli(f"tell p.toml {id_} {id_}")
    assert "0 of 1 proposed" in cli("ask p.toml", code=1).err


def test_changed_bounds_and_choices_keep_every_result(cli):
    rows = "heat,salt,value\n160,a,1\n200,b,2\n210,c,3\n215,b,4\n"
    write("[variables]\nheat = [150, 220]\nsalt = { choices = ['a', 'b', 'c'] }", d=rows)
    cli("import p.toml d.csv")
    before = [[*row.values()][:4] for row in cli.export()]
    write("[variables]\nheat = [190, 250]\nsalt = { choices = ['d', 'b', 'a'] }")
    assert cli.status()["best"]["x"] == {"heat": 200, "salt": "b"}
    assert "Already in the journal: 4" in cli("import p.toml d.csv").out
    cli("tell p.toml 0 heat=170 salt=d --keep-outside")
    cli("ask p.toml -n 3")
    assert all(x["heat"] >= 190 and x["salt"] != "c" for x in pending(cli))
    assert [[*row.values()][:4] for row in cli.export()][:4] == before
    assert cli.status()["best"]["value"] == 2


def test_weighed_mixtures_are_feasible(cli):
    total = "[[constraints]]\ncoefficients = { a = 1, b = 1 }\nlow = 100\nhigh = 100"
    rows = "a,b,value\n40.05,60.03,2\n70.1,29.8,3\n45,45,1\n"
    write(f"[variables]\na = [0, 100]\nb = [0, 100]\n{total}", d=rows)
    assert "1 of these break a constraint" in cli("import p.toml d.csv").out
    assert [row["status"] for row in cli.export()] == ["ok", "ok", "infeasible"]


def test_a_list_of_methods(cli):
    write(f"method = [{{ name = 'gutmann', kernel = 'cubic' }}, 'arbf', 'grid']\n{VARIABLES}")
    for id_ in range(1, 21):
        cli("ask p.toml")
        (x,) = pending(cli)
        cli(f"tell p.toml {id_} {(x['heat'] - 177) ** 2 + (x['time'] - 11) ** 2}")
    assert cli.status()["method"] == "gutmann + arbf + grid"
    assert len({row["method"] for row in cli.export()} & {"gutmann", "arbf", "grid"}) > 1
    write(f"method = ['arbf', {{ name = 'gutmann', kernl = 'cubic' }}]\n{VARIABLES}")
    assert "Did you mean 'kernel'" in cli("ask p.toml", code=2).err


def test_a_repeat_is_explained_and_its_noise_leads_to_estimates(cli):
    write(f"max_evals = 60\n{VARIABLES}")
    rng, seen = random.Random(0), []
    while (said := cli("ask p.toml").err) == "":
        seen += pending(cli)
        cli(f"tell p.toml {len(seen)} {rng.random()}")
    assert f"Experiment {len(seen) + 1} repeats earlier settings" in said
    assert pending(cli)[0] in seen and said in cli("status p.toml").out
    assert "estimated" in cli(f"tell p.toml {len(seen) + 1} 0.5").out
    best = cli.status()["best"]
    shown = {(row["heat"], row["estimate"]) for row in cli.export() if row["estimate"]}
    assert shown == {(repr(best["x"]["heat"]), repr(best["value"]))}


def test_a_noisy_front_is_marked_in_the_export(cli):
    rows = "".join(f"{150 + 7 * k},20,{k + k % 2 / 3},{9 - k + k % 3 / 3}\n" for k in range(9))
    goal = "objective = ['a', 'b']\noutputs = ['a', 'b']\n"
    write(goal + VARIABLES, d=f"heat,time,a,b\n{rows}171,20,3.9,5.5\n")
    cli("import p.toml d.csv")
    status = cli.status()
    assert "standard_error" in status["best"]
    marked = {float(row["heat"]) for row in cli.export() if row["front"] == "true"}
    assert marked == {entry["x"]["heat"] for entry in status["front"]} != set()
