# Each target sets up what it needs, in the virtual environment $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Runs a command on a virtual screen where there is no real one.
SCREEN := tools/with-screen
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test quick lint docs bench paper wheel graphics
.PRECIOUS: $(VENV)/.has-%

demo: $(VENV)/.has-demo
	$(BIN)/mne-clar demo --out demo_output --overwrite

test: $(VENV)/.has-test graphics
	$(ONE_THREAD) $(SCREEN) $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

quick:
	$(MAKE) test ARGS='-m "not slow" $(ARGS)'

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-doc graphics
	$(SCREEN) $(BIN)/sphinx-build -W --keep-going -b html docs docs/_build/html

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

paper: $(VENV)/.has-test
	$(BIN)/python -m benchmarks.paper $(ARGS)

wheel:
	tools/check-wheel $(PYTHON)

graphics:
	@tools/graphics-libraries

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed: make PYTHON=python3.11"; exit 1; }
	@$(PYTHON) -m venv $(VENV) || \
		{ rm -f $@; echo "On Debian or Ubuntu, install the package python3-venv."; exit 1; }

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
