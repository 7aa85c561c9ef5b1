# Needs only Python 3.11+ and make. Everything is installed in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: solve test lint install

# Solves the scale study. Each run gets a new folder, so that no earlier result is overwritten.
solve: install
	$(BIN)/lineplan solve scale --out results/scale-$$(date +%Y%m%d-%H%M%S)

test: .venv/development
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	MYPYPATH=docker $(BIN)/mypy docker/*.py

install: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lineplan needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/development: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
