# Each target sets up .venv first. Choose the interpreter with PYTHON=python3.13, and pass on options with ARGS="...".
IS_RECENT := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for one in python3 python3.13 python3.12 python3.11 python3.14 python; do \
	$$one -c '$(IS_RECENT)' 2>/dev/null && echo $$one && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
TINY := tests/formats/study-1

.PHONY: demo test lint maps kernels kernels-of-runs kernels-of-floods

demo: $(VENV)/.installed
	$(BIN)/dikerisk demo $(ARGS)

test: kernels
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

maps: $(VENV)/.installed-dev
	$(BIN)/python maps/make.py $(ARGS)

# Compiled once and side by side, or each test process would compile all of them for itself.
kernels: $(VENV)/.installed-dev
	$(MAKE) --no-print-directory --jobs 2 kernels-of-runs kernels-of-floods

kernels-of-runs:
	$(BIN)/dikerisk run $(TINY) --out $(VENV)/warm-up/runs >/dev/null
	$(BIN)/dikerisk flood $(TINY) --scenario design --out $(VENV)/warm-up/runs >/dev/null

kernels-of-floods:
	$(BIN)/dikerisk flood $(TINY) --scenario design --solver raster --workers 1 --out $(VENV)/warm-up/floods >/dev/null
	$(BIN)/dikerisk run $(TINY) --engine peak --out $(VENV)/warm-up/floods >/dev/null

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "dikerisk needs Python 3.11 or later. Name one with PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.installed
