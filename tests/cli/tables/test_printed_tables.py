"""The rule of one table, on what programs print."""

import re

import pytest

from fastrbf.cli.problem.outputs import Output
from fastrbf.cli.program.readings import read_outputs
from fastrbf.cli.tables import lines

HEAD, TOP, FOOT = "step loss rate\n", "1 0.9 5\n2 0.7 5\n3 0.6 5\n4 0.5 5\n", "5 0.4 5\n6 0.3 5\n"
TABLE, LOSSES = HEAD + TOP + FOOT, [0.9, 0.7, 0.6, 0.5, 0.4, 0.3]
OTHER = "step mass heat\n1 70 300\n2 80 310\n"


@pytest.fixture
def read(tmp_path):
    def read(text, column="loss", **keys):
        (tmp_path / "out").write_text(text, "utf-8")
        readings = read_outputs(tmp_path, [Output("f", "out", column=column, **keys)], {})
        read.lines = readings.lines.get("f")
        return (readings.values | readings.faults)["f"]

    return read


SAME = {
    "labelled lines": f"Nodes: 10 20\n{TABLE}Elapsed: 12.5 13\nMemory: 4 5\n",
    "named last line": f"{TABLE}Elapsed 12.5 13\n",
    "counts": f"6 3\n12 sensors\n{TABLE}\n6 steps were taken in all\n",
    "long preamble": "Loading part 7 of the mesh, please wait\n" * 300 + TABLE,
    "remark": f"{HEAD}{TOP}Warning: step reduced\n80% of the time went on it\n{FOOT}",
    "comment": f"# {HEAD}{TOP}# solver was restarted\n{FOOT}",
    "stages": f"Stage one\n{HEAD}{TOP}Loop time of 3 s\n\nNow stage two\n{HEAD}{FOOT}",
    "rules and units": f"{HEAD}(-) (J) (1/s)\n---- ---- ----\n{TOP}{FOOT}---- ---- ----\n",
    "units in headings": f"step (n) loss (J) rate (1/s)\n{TOP}{FOOT}",
    "label before headings": f"Columns: {TABLE}",
    "commas": f"Run 7 of 12\n{TABLE.replace(' ', ',')}Elapsed:,12.5\nDone in 3 s\n",
    "decimal commas": TABLE.replace(" ", ";").replace(".", ","),
    "decimal commas between spaces": TABLE.replace(".", ","),
    "tabs under spaces": HEAD + (TOP + FOOT).replace(" ", "\t").replace("\n", "\t\n"),
    "vectors": "# t (loss rate)\n" + (TOP + FOOT).replace(" 0", "\t((0").replace("\n", "))\n"),
    "lists": HEAD + (TOP + FOOT).replace(" 0", " [0").replace(" 5\n", ", 5]\n"),
    "words": TABLE.replace(" 5\n", " ok\n"),
    "colours": TABLE.replace("0.6", "\x1b[1m0.6\x1b[0m").replace("\n", "\r\n"),
}


@pytest.mark.parametrize("form", SAME)
def test_what_stands_around_a_table_does_not_matter(read, form):
    assert read(SAME[form]) == read(SAME[form], column=2) == LOSSES


@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize("other", [OTHER, OTHER.replace("step", "node")])
def test_other_headings_end_a_table_and_its_own_continue_it(read, other, gap):
    text = HEAD + TOP + gap + other + gap + HEAD + FOOT + gap + other
    assert read(text) == LOSSES
    assert "2 such table(s)" in read(text, column=2)
    assert read(text, column=2, table=1) == LOSSES


CHATTER = "12:00:01 INFO Loading part 7 of the mesh, please wait\n\n" * 2000


@pytest.mark.parametrize("column", ["loss", 2])
@pytest.mark.parametrize("lead", ["", "n"], ids=["numbered rows", "named rows"])
def test_long_prose_hides_no_row(read, column, lead):
    rows = "".join(f"{lead}{k} {k / 2} 5\n" for k in range(1000))
    assert read(CHATTER + HEAD + rows + CHATTER, column) == [k / 2 for k in range(1000)]
    assert read.lines() == "4002-5001"


def test_long_prose_is_not_split_into_cells(read, monkeypatch):
    split, cells = [], lines.split_cells
    monkeypatch.setattr(lines, "split_cells", lambda *line: split.append(line) or cells(*line))
    assert read(f"The loss follows\n{CHATTER * 10}{HEAD}{TOP}{CHATTER}{HEAD}{FOOT}") == LOSSES
    assert len(split) < 4000


def test_the_same_units_do_not_make_two_tables_one(read):
    text = f"{HEAD}s J W\n{TOP}\nstep work heat\ns J W\n{FOOT}"
    assert "2 such table(s)" in read(text, column=2)


def test_a_header_that_fits_no_rows_is_named(read):
    assert "no rows are as wide as row 1" in read(f"step loss\n{TOP}")


def test_a_spreadsheets_error_is_no_comment(read):
    assert read("step,loss\n1,9\n#DIV/0!,8\n3,7\n") == [9, 8, 7]


def test_the_lines_that_were_read_are_known(read):
    read(f"Title\n{HEAD}{TOP}\n{HEAD}{FOOT}")
    assert read.lines() == "3-6, 9-10"


@pytest.mark.parametrize(
    ("between", "foot"),
    [
        ("solver was restarted", FOOT),
        ("Here is the second part", "1 0.4 5\n2 0.3 5\n"),
        ("Timings, or more of the same\n", "50 0.4 5\n60 0.3 5\n"),
    ],
    ids=["a remark or a header", "a stage or a table", "a title"],
)
def test_two_readings_are_the_users_to_settle(read, between, foot):
    text = f"{HEAD}{TOP}{between}\n{foot}"
    assert re.search(r"lines 2-5, lines \d-\d. Choose one with table = 1", read(text, row=-1))
    assert read(text, table=1) == LOSSES[:4]
    assert read(text, skip_text=between[:6]) == LOSSES


@pytest.mark.parametrize("row", ["7 0.25-112.5", "7 0.2", "7 diverged -", "7 ***** 5", "7 2.5 e 6"])
@pytest.mark.parametrize("column", ["loss", 2])
def test_a_broken_last_row_is_not_replaced_by_the_one_before(read, row, column):
    assert "line 8" in read(f"{TABLE}{row}\nDone\n", column, row=-1)


def test_touching_fields_after_a_remark_are_a_broken_row(read):
    assert "line 9" in read(f"{TABLE}Warning: too large\n7 0.25-112.5\n", row=-1)


def test_a_title_that_holds_the_name_is_no_header(read):
    assert "no table with the column(s) loss" in read(f"The loss follows\n\n{OTHER}")


def test_a_short_first_row_spoils_only_the_whole_curve(read):
    text = f"{HEAD}0 1.0\n{TOP}"
    assert (read(text, row=-1), read(text, row=2)) == (0.5, 0.9)
    assert "line 2" in read(text)


@pytest.mark.parametrize("text", ["1 1,234.5\n2 2,345.5\n", "1,5\n2,6\n3"])
def test_a_cell_is_read_whole_or_not_at_all(read, text):
    assert isinstance(read(text, column=2, row=-1), str)


def test_grouped_digits_are_not_parted_under_a_header(read):
    assert "'1,234.5' is not" in read("step loss\n1 1,234.5\n2 2,345.5\n")


@pytest.mark.parametrize("remark", ["converged", "*", "after a restart of the solver"])
def test_a_remark_after_its_numbers_costs_no_row(read, remark):
    assert read(TABLE.replace("0.7 5", f"0.7 5 {remark}")) == LOSSES
    assert read(f"{TABLE}7 0.2 5 {remark}\n", row=-1) == 0.2
    assert "line 8" in read(f"{TABLE}700 0.2 5 {remark}\n", row=-1)


def test_an_exponent_may_stand_apart(read):
    assert read("1 2.5 e 6 7\n2 0.35E 07 8\n", column=2) == [2.5e6, 3.5e6]


def test_a_result_beyond_the_searched_part_names_the_limit(read):
    text = "cost = 1\n" + "mesh cost = 2 and so on and so forth\n" * 500_000
    for keys in {"label": "cost"}, {"key": "cost"}, {"column": 1}:
        assert "16 MiB" in read(text, **{"column": None} | keys)
