PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-slow lint bench check-install check-engines check-report constraints

demo: .venv/.installed
	$(BIN)/hmtk-ext demo --out out/demo

# Importing once first keeps the workers from each compiling hazardlib.
test: .venv/.installed-test
	$(BIN)/python -c "import openquake.hazardlib"
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --quiet

test-slow: .venv/.installed-test
	$(BIN)/python -m pytest -m slow -rP

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# ONLY="woo frankel" picks benchmarks by name.
bench: .venv/.installed-test
	$(BIN)/python -m tests.benchmarks $(ONLY)

# These two install the last commit into new environments. With -j2 they take half as long.
check-install: install-wheel-3.11 install-wheel-3.12 install-git-3.11 install-git-3.12
check-engines: engine-3.23 engine-3.26

install-wheel-%:
	$(PYTHON) tests/product/install.py wheel python$*

install-git-%:
	$(PYTHON) tests/product/install.py git python$*

engine-%:
	$(PYTHON) tests/product/install.py engine $*

# Needs Chromium on the PATH.
check-report: demo
	$(PIP) playwright
	$(BIN)/python tests/product/browse.py out/demo/report.html

constraints: .venv/.installed-test
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	touch $@

.venv/.installed-test: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[test]"
	touch $@ .venv/.installed
