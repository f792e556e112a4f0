PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs bench papers

demo: $(VENV)/.plot
	$(BIN)/python examples/demo.py

# One thread a worker: the workers already fill the cores.
test: $(VENV)/.test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -W --keep-going -b html docs build/docs

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks speed

papers: $(VENV)/.bench
	$(BIN)/python -m benchmarks experiments

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Each stamp file records that one extra of pyproject.toml is installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e ".[$*]"
	touch $@
