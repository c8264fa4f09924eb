PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench mutants noisy

run: .venv/.installed
	$(BIN)/lossyloop run $(ARGS)

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.installed-dev
	for each in benchmarks/*.py; do echo "== $$each"; $(BIN)/python $$each || exit; done

mutants: .venv/.installed-dev
	$(BIN)/python tests/mutate.py $(ARGS)

noisy: .venv/.installed-dev
	$(BIN)/python tests/noisy.py $(BIN)/pytest -m "" -n 2 --dist worksteal $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed
