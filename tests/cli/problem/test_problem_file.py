from pathlib import Path

import pytest

from fastrbf.cli.keywords import library_keywords
from fastrbf.cli.problem.file import read_problem

BASE = "[variables]\na = [0, 1]\n"
PROGRAM = BASE + '[program]\ncommand = ["{python}", "{a}"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_eval = 3\n" + BASE, "Did you mean 'max_evals'?"),
        ("direction = 'max'\n" + BASE, "maximize = true"),
        ("maximise = true\n" + BASE, "Did you mean 'maximize'?"),
        ('max_evals = "many"\n' + BASE, "must be a number"),
        (BASE + "max_evals = 3", "belongs at the top"),
        (PROGRAM + "workers = 3", "belongs at the top"),
        ("timeout = 3\n" + PROGRAM, "belongs under [program]"),
        ("seed = 1", "lacks the key 'variables'"),
        (BASE + "b = [1, 0]", "variable 'b' needs bounds with low at most high"),
        (BASE + "b = { low = 0, hihg = 1 }", "Did you mean 'high'?"),
        (BASE + 'b = ["x", "y"]', "choices"),
        (BASE + "value = [0, 1]", "reserved"),
        (BASE + "[[constraints]]\ncoefficients = { A = 1 }\nhigh = 1", "Did you mean 'a'?"),
        (BASE + "[constraints]\ncoefficients = { a = 1 }", "low, high or both"),
        ("method = “grid”\n" + BASE, "straight quotes"),
        (f"```toml\n{BASE}```\n", "code fence"),
        ("seed\u00a0= 1\n" + BASE, "unusual space"),
        ("target = −1\n" + BASE, "plain -"),
        pytest.param("a . 'b'.\"c\"." * 30_000 + "d = 1\n" + BASE, "dotted parts", id="dots"),
        (PROGRAM + "success_codes = ['1']", "must hold exit codes"),
        (BASE + "[outputs]\nf = { missing = -1 }", "belongs in its match"),
        (BASE + "[outputs]\nf = { match = { file = 'm', dates = 'US' } }", "one of DMY, MDY"),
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
        ("", "is empty"),
        ("seed =\n" + BASE, "value is missing"),
        ("noisy = True\n" + BASE, "lower case"),
        (BASE + "é = [0, 1]", "accents"),
        ("start = { a = 1 }\n" + BASE, "is x0"),
        ("x0 = [0.5]\n" + PROGRAM, "x0 needs its settings by name"),
        ("x0 = { a = 7 }\n" + PROGRAM, "outside the bounds"),
        (BASE + "b = { ordinal = [1, 2], step = 1 }", "unknown key 'step'"),
        ("outputs = ['f', 'g']\n" + BASE, 'as in objective = "f"'),
        ("outputs = ['mass']\nobjective = 'mas'\n" + BASE, "Did you mean 'mass'?"),
        ("outputs = ['f']\nmaximize = [true, false]\n" + BASE, "for each of 1"),
        ("outputs = ['a']\n" + BASE, "a variable's"),
        ("outputs = ['f']\nmisfit = 'worst'\n" + BASE, "outputs with a match"),
        (BASE + "[outputs]\nf = { high = 3 }", "under [limits]"),
        (BASE + "[outputs]\nf = { label = 'f', key = 'f' }", "not both"),
        (BASE + "[outputs]\nf = { column = 0 }", "count from 1"),
        (BASE + "[outputs]\nf = { column = 2, along = 1 }", "an along in its match"),
        (BASE + "[outputs]\nf = {}\n[limits]\ng = { high = 1 }", "'g', which is no output"),
        (BASE + "[outputs]\nf = {}\n[limits]\nf = {}", "low, high or both"),
        (BASE + "[limits]\nvalue = { high = 1 }", "needs [outputs]"),
        (PROGRAM + "label = 'f'\n[outputs]\nf = {}", "belongs to one of them"),
        (PROGRAM + "[outputs]\nf = { match = { file = 'lost.csv' } }", "No such file"),
        (PROGRAM + "[cluster]\nkind = 'slurn'", "Did you mean 'slurm'?"),
        (PROGRAM + "[cluster]\nqueue = 'short'", "needs a scheduler, or a kind"),
        (PROGRAM + "[cluster]\nscheduler_file = 'lost.json'", "No such file"),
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
        with pytest.raises(ValueError, match="not valid UTF-8"):
            read_problem(path)
    else:
        assert read_problem(path).variables[1].name == "é"


CLEAN = 'seed = 2\nnoisy = true\n[variables]\n"a # b" = { low = -1.5, high = 1 }\n'


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("2", '"2"').replace("true", '"true"').replace("-1.5", "'-1.5'").encode(),
        f"# Crème, it's \"\n{CLEAN}".encode("cp1252"),
    ],
    ids=["quoted numbers", "code page of a comment"],
)
def test_what_can_mean_only_one_thing_is_read(tmp_path, content):
    (path := tmp_path / "p.toml").write_text(CLEAN)
    clean = read_problem(path)
    path.write_bytes(content)
    assert read_problem(path) == clean
    assert (clean.variables[0].name, clean.variables[0].low) == ("a # b", -1.5)


def test_text_in_quotes_is_never_mended(tmp_path):
    choices = ["a\u00a0b", "−#", "```"]
    text = f"[variables]\nc = {{ choices = ['{choices[0]}', \"{choices[1]}\", '''\n```'''] }}"
    (path := tmp_path / "p.toml").write_text(text, "utf-8")
    assert list(read_problem(path).variables[0].choices) == choices


def test_method_options(tmp_path):
    (path := tmp_path / "p.toml").write_text(BASE + '[method]\nname = "gutmann"\nkernel = "linear"')
    assert library_keywords(read_problem(path), {})["method"].kernel == "linear"
