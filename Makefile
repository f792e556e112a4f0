PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Workers already fill the cores, and timings should compare like with like.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test lint docs bench papers lowest

demo: $(VENV)/.plot
	$(BIN)/python examples/demo.py

test: $(VENV)/.test
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -W --keep-going -b html docs build/docs

bench: $(VENV)/.bench
	$(ONE_THREAD) $(BIN)/python -m benchmarks speed

papers: $(VENV)/.bench
	$(ONE_THREAD) $(BIN)/python -m benchmarks experiments

# Every "name>=version" of the project's dependencies becomes "name==version".
lowest:
	$(PYTHON) -m venv build/lowest
	sed -n '/^dependencies/,/^plot/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml > build/lowest.txt
	PIP_CONSTRAINT=build/lowest.txt $(MAKE) test VENV=build/lowest

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Each stamp file records that one extra of pyproject.toml is installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e ".[$*]"
	touch $@
