import sys

import pytest

from bench import ego
from fastrbf import problems


def test_every_problem_of_the_table_exists():
    assert all(problems.get(name).dim in (2, 3) for name in ego.TABLE_4)


def test_the_table_of_evaluations(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["ego", "evaluations", "--problems", "camel", "--seeds", "0"])
    ego.main()
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    assert [row[:3] for row in rows] == [["camel", "ego", "1/1"], ["camel", "osego", "1/1"]]
    for *_, median, paper, ratio in rows:
        assert float(ratio) == pytest.approx(float(median) / float(paper), abs=0.01)
