import io
import math
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastrbf.cli.limits import LIMITS
from fastrbf.cli.numerals import printed_number, typed_number
from fastrbf.cli.problem.variables import Variable
from fastrbf.cli.sheets.results import ResultColumns, read_entries
from fastrbf.cli.sheets.writing import write_csv
from fastrbf.cli.tables.table import TableOptions

VARIABLES = [
    Variable("température", -20, 2500),
    Variable("hold_time", 1, 5000, integer=True),
    Variable("flour", choices=("blé", "rye")),
]
CLEAN = "température,hold_time,flour,value\n1234.5,1200,blé,-3.25\n-12.125,30,rye,0.002\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = [
    ({"température": 1234.5, "hold_time": 1200, "flour": "blé"}, -3.25),
    ({"température": -12.125, "hold_time": 30, "flour": "rye"}, 0.002),
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "old.csv"

    def read(content, variables=VARIABLES, value_column="value", **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        columns = ResultColumns({"value": value_column}, ["value"])
        entries, _ = read_entries(path, variables, columns, TableOptions(**options))
        return [(entry.point, entry.results.get("value")) for entry in entries]

    return read


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"],
)
@pytest.mark.parametrize("text", [CLEAN, GERMAN], ids=["commas", "semicolons"])
def test_encodings(read, text, encoding):
    assert read(text.encode(encoding)) == EXPECTED


@pytest.mark.parametrize(("name", "encoding"), [("Время", "cp1251"), ("温度", "cp932")])
def test_the_text_reveals_the_code_page(read, name, encoding):
    assert read(f"{name},value\n1,2\n".encode(encoding), [Variable(name, 0, 5)]) == [({name: 1}, 2)]


def test_a_name_that_a_guessed_encoding_spoils_is_blamed_on_it(read):
    damaged = CLEAN.encode().replace(b"value", b"value,\xff")
    with pytest.raises(ValueError, match=r"--encoding.*lacks 'température'"):
        read(damaged)
    assert read(damaged, encoding="utf-8") == EXPECTED


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "upper case": CLEAN.upper().replace("_", " "),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "titles": 'sep=;\nThe 12" value of flour by hold_time and température\n;;;\n' + GERMAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "extra columns": "".join(f'x,{line},"a,\nb"\n' for line in CLEAN.splitlines()),
    "trailing delimiter": CLEAN.replace("5\n", "5,\n").replace("2\n", "2,\n"),
    "units": CLEAN.replace("ture", "ture (°C)").replace("time", "time [s]"),
    "savetxt": "# " + CLEAN,
    "repeated header": CLEAN.replace("\n-", "\n" + CLEAN.split("\n")[0] + "\n-"),
    "thousands": GERMAN.replace("1234", "1.234").replace("1200", "1.200"),
    "thin spaces": GERMAN.replace("1234", "1\u202f234").replace("-", "−"),
    "quoted thousands": CLEAN.replace("1200", '"1,200"'),
    "trailing minus": CLEAN.replace("-3.25", "3.25-"),
    "full stop": CLEAN.replace("rye", "Rye."),
    "code fence": f"```csv\n{CLEAN}```",
    "fortran": CLEAN.replace("0.002", "2.0D-3"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    assert read(FORMS[form]) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("30", "3o"), "row 3, column 'hold_time': '3o' is not a number"),
        (CLEAN.replace("30", ""), "row 3, column 'hold_time': it is empty"),
        ("t\n\n" + CLEAN.replace("0.002", "#DIV/0!"), "row 5, column 'value'"),
        (CLEAN.replace("0.002", "0,002"), "row 3: it has 5 cells"),
        (CLEAN.replace("value", "value,note").replace("0.002", "0,002,"), "row 3: it has 6 cells"),
        (
            CLEAN.replace("value", "value,note").replace("25\n-", '25,"hm\n-')[:-1] + ",",
            "row 2: a q",
        ),
        (CLEAN.replace("value", "yield"), "row 1: the header lacks 'value'.*--value-column"),
        (CLEAN.replace("value", "value,value"), "columns 4 and 5 are both 'value'"),
        (
            "n,température,hold_time,flour,value\nTotal,1,1,rye,1",
            "row 2: it may be a summary, as it is labelled 'Total'",
        ),
        (CLEAN.split("\n")[0], "no rows of data"),
        ("", "is empty"),
        ("a,b\n1,2", "the header lacks"),
        (CLEAN.replace("-3.25", "(3.25)"), "leading minus"),
        (b"PK\x03\x04\0", "workbook"),
        pytest.param(CLEAN + "\n" * LIMITS.sheet_rows, "limit of 100,000 lines", id="lines"),
        pytest.param("," * LIMITS.sheet_columns + CLEAN, "limit of 2000 columns", id="columns"),
        pytest.param(b" " * (17 << 20), "limit of 16 MiB", id="bytes"),
    ],
)
def test_refusals_name_the_row_and_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_doubtful_number_is_not_guessed(read):
    text, variables = "a;value\n1;1,234\n", [Variable("a", 0, 5)]
    with pytest.raises(ValueError, match=r"row 2.*1.234 or 1234|row 2.*1234 or 1.234"):
        read(text, variables)
    assert read(text, variables, decimal="comma")[0][1] == 1.234
    assert read(text, variables, decimal="point")[0][1] == 1234
    assert read(text + "2,5;0\n", variables)[0][1] == 1.234


def test_names_that_differ_only_in_case(read):
    variables = [Variable("T", 0, 9), Variable("t", 0, 9)]
    assert read("t,T,Value\n1,2,3\n", variables) == [({"T": 2, "t": 1}, 3)]


def test_failed_and_missing_values(read):
    values = [
        value
        for _, value in read("a,y\n1,Failed\n2,\n3,NaN\n", [Variable("a", 0, 5)], value_column="y")
    ]
    assert repr(values) == "[nan, None, nan]"


@pytest.mark.parametrize(
    ("text", "number"),
    [("1.0D-3", 1e-3), ("-.5d+02", -50), ("0.25-102", 0.25e-102), ("7.", 7), ("1Q2", 100)],
)
def test_printed_numbers(text, number):
    assert printed_number(text) == number


@pytest.mark.parametrize(
    "text", ["1_0", "10²", "1-100", "1.5-100", "5%", "1.2.3", "1 2", "2024-03"]
)
def test_what_only_looks_like_a_number(text):
    with pytest.raises(ValueError, match="not a number"):
        typed_number(text, None)


RISKY = ("=1+1", "+a", "-b", "@c", "007", "1-2", "MAR1", "true", "a;=b", "'q", 'x,"y"', "l\nm")


@given(st.floats(allow_nan=False, allow_infinity=False) | st.just(1.234), st.sampled_from(RISKY))
@pytest.mark.parametrize("decimal", [None, "comma"])
def test_what_is_written_reads_back(read, decimal, value, choice):
    file = io.StringIO()
    write_csv(file, [["=c", "value"], [choice, value]], decimal)
    assert read(file.getvalue(), [Variable("=c", choices=RISKY)]) == [({"=c": choice}, value)]


def test_text_stays_text_and_numbers_stay_numbers():
    file = io.StringIO()
    write_csv(file, [[*RISKY[:9], "steel", -1.5, -2, -math.inf]], None)
    assert file.getvalue() == "'=1+1,'+a,'-b,'@c,'007,'1-2,'MAR1,'true,a;'=b,steel,-1.5,-2,nan\n"
