# Needs only Python 3.11+ and make. Everything is installed in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: solve open test test-compose-v2 lint install

# Solves the scale study. Each run gets a new folder, so that no earlier result is overwritten.
solve: install
	$(BIN)/lineplan solve scale --out results/scale-$$(date +%Y%m%d-%H%M%S)

# Opens a study in the browser: make open STUDY=my-study
STUDY ?= scale
open: install
	$(BIN)/lineplan open "$(STUDY)"

# The tests start hundreds of processes. Without cached bytecode, each would compile the source again.
# They often wait for those processes, so three at a time keep two cores busy.
test: .venv/development
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder

# The Compose test again, under a release that stops dependent services early. Any in PyPI's compose-go will do.
COMPOSE_VERSION ?= 2.33.1
test-compose-v2: .venv/development .venv/compose-$(COMPOSE_VERSION)
	LINEPLAN_COMPOSE=.venv/compose-$(COMPOSE_VERSION)/compose/docker-compose \
		$(BIN)/python -m pytest tests/compose/test_compose.py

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

.venv/compose-%: | .venv/installed
	$(BIN)/python -m pip install --quiet --no-deps --target $@ compose-go==$*

.venv/development: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
