# Each target creates the environment it needs. PYTHON picks the interpreter (3.11 to 3.13).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench quick-bench perf-check asv clean

demo: $(VENV)/.package
	$(BIN)/python examples/calibrate_ode.py

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(PYTEST_ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.test
	$(BIN)/python -m bench.speed
	$(BIN)/python -m bench.overhead

quick-bench: $(VENV)/.test
	$(BIN)/python -m pytest -q bench/test_quick.py -o addopts= --benchmark-columns=min,median

# BASE=<rev> compares with another commit than the one in bench/baseline.
perf-check: $(VENV)/.test
	$(BIN)/python -m bench.guard $(BASE)

asv: $(VENV)/.test
	$(BIN)/asv machine --yes
	$(BIN)/asv run $(or $(RANGE),HEAD^!)
	$(BIN)/asv publish

clean:
	rm -rf $(VENV) .asv build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
