import importlib.util
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from fastrbf.cli.limits import LIMITS

CHOICES = ["=1+1", "007", "#N/A", "true"]
PROBLEM = f"seed = 1\n[variables]\nheat = [0, 2000]\nkind = {{ choices = {CHOICES} }}\n"
ROWS = [("heat", "kind", "value"), (1.234, "007", 4.5), (170, "true", 3), (190, "007", 1.5)]


@pytest.fixture(autouse=True)
def problem(cli):
    Path("p.toml").write_text(PROBLEM)


def save(name="d.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return book


def stored(cli):
    return [(float(row["heat"]), float(row["value"])) for row in cli.export()]


def test_a_workbook_goes_out_is_filled_in_and_comes_back(cli):
    cli("ask p.toml -n 8 --csv sheet.xlsx")
    asked = [entry["x"] for entry in cli.status()["pending"]]
    book = openpyxl.load_workbook("sheet.xlsx")
    header, *rows = book.active.rows
    assert [cell.value for cell in header] == ["id", "heat", "kind", "value"]
    assert [{"heat": row[1].value, "kind": row[2].value} for row in rows] == asked
    assert {(row[1].data_type, row[2].data_type) for row in rows} == {("n", "s")}
    for k, row in enumerate(rows):
        row[3].value = k / 7 or "failed"
    book.save("sheet.xlsx")
    cli("tell p.toml --csv sheet.xlsx")
    assert [float(row["heat"]) for row in cli.export()] == [x["heat"] for x in asked]
    cli("export p.toml -o all.XLSX")
    assert "Already in the journal: 8" in cli("import p.toml all.XLSX").out


def test_text_stays_text(cli):
    for k, choice in enumerate(CHOICES):
        cli(f"tell p.toml {k} heat=1 'kind={choice}'")
    cli("export p.toml -o all.xlsx")
    cells = [row[2] for row in openpyxl.load_workbook("all.xlsx").active.rows][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(c, "s") for c in CHOICES]


def test_the_table_is_found_among_worksheets_titles_and_statistics(cli):
    foot = [(None, "=AVERAGE(B3:B5)", "007", "=ROUND(AVERAGE(D3:D5),1)")]
    data = [("Trial 4",), *((None, *row) for row in ROWS), *foot]
    save(Notes=[("heat is in K",)], Data=data, Blank=ROWS[:1])
    said = cli("import p.toml d.xlsx").out
    assert stored(cli) == [(1.234, 4.5), (170, 3), (190, 1.5)]
    assert "as statistics: row 6" in said
    assert "Worksheets not read: 'Notes', 'Blank'" in said


def test_two_tables_need_a_choice(cli):
    save(May=ROWS[:2], June=ROWS[::2])
    assert "--sheet" in cli("import p.toml d.xlsx", code=2).err
    assert "Did you mean 'June'" in cli("import p.toml d.xlsx --sheet Juen", code=2).err
    cli("import p.toml d.xlsx --sheet june")
    assert stored(cli) == [(170, 3)]


@pytest.mark.parametrize(
    ("shown", "is_scaled"),
    [("0.0%", True), ("#%", True), ("0 %;[Red]-0 %;-", True), ('0"%"', False), (r"0\%", False)],
)
def test_percentages_are_not_rescaled_in_silence(cli, shown, is_scaled):
    book = save(Data=ROWS)
    book["Data"]["C2"].number_format = shown
    book.save("d.xlsx")
    assert ("5% is 0.05" in cli("import p.toml d.xlsx").out) == is_scaled


@pytest.mark.parametrize(("result", "calculated"), [(0, False), (0, True), (10, False)])
def test_a_zero_that_was_never_calculated_is_no_result(cli, result, calculated):
    save("draft.xlsx", Data=[ROWS[0], (5, "007", "=A2*B9")])
    with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("d.xlsx", "w") as book:
        for name in draft.namelist():
            part = re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % result, draft.read(name))
            book.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if calculated else part)
    if result or calculated:
        cli("import p.toml d.xlsx")
        assert stored(cli) == [(5, result)]
    else:
        assert "no stored result" in cli("import p.toml d.xlsx", code=2).err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((5, "007", "=A2*2"), "row 5, column 'value': '=A2*2' is not a number: it is a formula"),
        ((5, "007", "#DIV/0!"), "a spreadsheet's error"),
        (("1,234", "007", 1), "--decimal"),
        ((5, 7, 1), "unknown choice '7'"),
        ((*[None] * LIMITS.sheet_columns, 1), "limit of 2000 columns"),
    ],
)
def test_refusals(cli, row, message):
    save(Data=[*ROWS, row])
    assert message in cli("import p.toml d.xlsx", code=2).err


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (b" " * (17 << 20), "unpacked, it is larger"),
        (b"<!DOCTYPE a [<!ENTITY b 'c'>]>", "entities"),
    ],
    ids=["size", "entities"],
)
def test_the_limits_hold_for_the_unpacked_file(cli, part, message):
    save(Data=ROWS)
    with zipfile.ZipFile("d.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", part)
    assert message in cli("import p.toml d.xlsx", code=2).err


def test_a_damaged_workbook(cli):
    save(Data=ROWS)
    Path("d.xlsx").write_bytes(Path("d.xlsx").read_bytes()[:900])
    assert "is damaged" in cli("import p.toml d.xlsx", code=2).err


def test_nothing_is_asked_for_a_sheet_that_cannot_be_written(cli, monkeypatch):
    assert "name an .xlsx or a .csv" in cli("ask p.toml --csv s.ods", code=2).err
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "'.[sheets]'" in cli("ask p.toml --csv s.xlsx", code=2).err
    assert [path.name for path in Path().iterdir()] == ["p.toml"]
