PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo compile test test-slow lint docs bench bench-long check-install check-engines check-report constraints

demo: .venv/.installed
	$(BIN)/hmtk-ext demo --out out/demo

# Done once, or else each process that the tests start would do it.
compile: .venv/.installed-test
	$(BIN)/python -m compileall -q hmtk_ext oq_sources
	$(BIN)/python -c "import openquake.hazardlib"

# With a worker on each core, the spare threads of BLAS only get in the way.
test: compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --quiet

test-slow: .venv/.installed-test
	$(BIN)/python -m pytest -m slow -rP

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.installed-test
	rm -rf docs/reference out/site
	$(BIN)/sphinx-build --quiet --fail-on-warning docs out/site

# ONLY="woo frankel" picks benchmarks by name, the long ones too.
bench: .venv/.installed-test
	$(BIN)/python -m tests.benchmarks $(ONLY)

bench-long: .venv/.installed-test
	$(BIN)/python -m tests.benchmarks --long

# These two install the last commit into new environments. With -j2 they take half as long.
check-install: $(foreach version,3.11 3.12 3.13,install-wheel-$(version) install-git-$(version))
check-engines: engine-3.23 engine-3.26

install-wheel-%:
	$(PYTHON) tests/product/install.py wheel python$*

install-git-%:
	$(PYTHON) tests/product/install.py git python$*

engine-%:
	$(PYTHON) tests/product/install.py engine $*

# Needs Chromium on the PATH.
check-report: demo .venv/.installed-test
	$(BIN)/python -m tests.report.browse out/demo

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
