import pytest

from fastrbf.cli.problem.variables import Variable
from fastrbf.cli.sheets.results import ResultColumns, read_entries
from fastrbf.cli.tables.table import TableOptions

VARIABLES = [Variable("heat", 100, 250), Variable("time", 0, 60)]
HEADER = "sample,heat,time,value\n"
ROWS = "A1,160,12,4.5\nA2,170,31,3.0\nA3,195,16,2.5\nA4,215,25,5.0\n"
VALUES = [4.5, 3.0, 2.5, 5.0]


def unnamed(text):
    return "".join(line.partition(",")[2] + "\n" for line in text.splitlines())


@pytest.fixture
def read(tmp_path):
    def read(text, variables=VARIABLES, **options):
        (path := tmp_path / "d.csv").write_text(text, "utf-8")
        columns = ResultColumns({"value": "value"}, ["value"])
        entries, notes = read_entries(path, variables, columns, TableOptions(**options))
        return [entry.results["value"] for entry in entries], "\n".join(notes)

    return read


@pytest.mark.parametrize(
    "foot",
    [
        "Avg,185,21,3.75",
        "Mean (n = 4),185.0,21.0,3.8",
        "Std. dev.,24.83,8.60,1.19",
        "Ø,185,21,3.75\nMin,160,12,2.5\nMax,215,31,5\nn,4,4,4",
        "Median,182.5,20.5,3.75",
        "Grand total,740,84,15",
        "Total,999,99,1",
        "Best,,,2.5",
        ",,Average:,3.75",
        ",,,3.75",
        ",185,21,3.75",
        "\nKeskiarvo,185,21,3.75\nHajonta,24.8,8.6,1.2",
        "Average,185,21,#DIV/0!",
    ],
)
def test_statistics_are_never_data(read, foot):
    values, notes = read(HEADER + ROWS + foot)
    assert values == VALUES
    assert f"Left out as statistics: row {6 + foot.startswith(chr(10))} " in notes


def test_the_mean_of_each_group_is_left_out(read):
    groups = "A1,160,12,4\nA2,160,12,5\nMean,160,12,4.5\nB1,200,30,2\nB2,200,30,3\n"
    assert read(HEADER + groups + "Mean,200,30,2.5")[0] == [4, 5, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS + "Average,180,20,3.1",
        HEADER + ROWS + "Keskiarvo,185,21,3.75",
        unnamed(HEADER + ROWS + ",185,21,3.75"),
    ],
    ids=["a word alone", "numbers and an unknown word", "numbers alone"],
)
def test_a_doubtful_last_row_is_the_users_to_settle(read, text):
    with pytest.raises(ValueError, match=r"row 6: it may be a summary.*--skip-rows 6.*--keep-rows"):
        read(text)
    assert read(text, skip_rows=[6])[0] == VALUES
    assert len(read(text, keep_rows=[6])[0]) == 5


@pytest.mark.parametrize("name", ["Max", "min", "Total", "average", "# 2", "#2", "sum of parts"])
def test_no_word_costs_a_row_of_data(read, name):
    assert read(HEADER + ROWS.replace("A2", name))[0] == VALUES
    noted = ROWS.replace("\n", ",fine\n").replace("5.0,fine", f"5.0,{name}")
    assert read(HEADER.replace("\n", ",note\n") + noted)[0] == VALUES


def test_last_rows_that_only_resemble_statistics(read):
    assert read(HEADER + ROWS.replace("A4", "Max"))[0] == VALUES
    assert read(HEADER + ROWS + "A5,185,21,3.75")[0] == [*VALUES, 3.75]
    assert read(unnamed(HEADER + "A,170,9,3\n" * 5))[0] == [3] * 5


def test_a_choice_may_look_like_a_comment_or_a_statistic(read):
    variables = [Variable("pool", choices=("# 2", "mean", "max"))]
    assert read("pool,value\n# 2,1\nmax,3\nmean,2\n# later\n", variables)[0] == [1, 3, 2]


@pytest.mark.parametrize("units", [",°C,min,N/mm2", "-,[K],1/s,1", ",,,%", "Units,(K),min,-"])
def test_a_row_of_units(read, units):
    values, notes = read(f"{HEADER}{units}\n{ROWS}")
    assert values == VALUES
    assert "Left out as units: row 2" in notes


@pytest.mark.parametrize("row", ["A0,160 °C,12 min,4 N", "A0,ca. 160,ca. 12,ca. 4", "A0,16o,1,1"])
def test_a_flawed_first_row_is_not_taken_for_units(read, row):
    with pytest.raises(ValueError, match="row 2, column"):
        read(f"{HEADER}{row}\n{ROWS}")


def test_whatever_is_left_out_is_listed(read):
    text = f"Bakes\n\n{HEADER}# oven cleaned, twice, at 9, by us\n{ROWS}{HEADER}Signed J.\n"
    assert read(text) == (
        VALUES,
        "Read row 5-8\n"
        "Left out around the table: row 1, 9\n"
        "Left out as a comment: row 4 ('# oven cleaned')\n"
        "Left out as a note: row 10 ('Signed J.')\n"
        "Columns not used: 'sample'",
    )
    assert "as a comment: row 3" in read(unnamed(HEADER + ROWS).replace("170", "# 170"))[1]


@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize("note", ["day two, new oven, hot, dry", "new oven from here", "# a,b,c,d"])
def test_a_note_does_not_end_the_table(read, note, gap):
    assert read(f"{HEADER}{ROWS}{gap}{note}\n{ROWS}")[0] == VALUES * 2


@pytest.mark.parametrize("other", ["sample,mass,length,volt\n", "Gauges\nname,low,high,gain\n"])
def test_another_table_adds_no_results(read, other):
    assert read(f"{other}B1,150,9,1\n\n{HEADER}{ROWS}\n{other}B2,150,9,1\n")[0] == VALUES


def test_a_flawed_row_is_no_header(read):
    with pytest.raises(ValueError, match="row 7, column"):
        read(f"{HEADER}{ROWS}\nB1,160 K,12 s,4 N\n{ROWS}")


def test_a_second_table_in_another_order_is_refused(read):
    with pytest.raises(ValueError, match=r"lines 2-5, lines 7.*--table"):
        read(HEADER + ROWS + "sample,time,heat,value\nB1,20,200,1\n")
