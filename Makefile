PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin

.PHONY: demo test test-slow lint docs studies benchmark

demo: .venv/installed
	$(BIN)/coverlab run configs/demo.yaml --out results/demo

PYTEST := $(BIN)/python -m compileall -q src && OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

# Together these two run every test. Compiling first spares each process that a test starts.
test: .venv/installed
	$(PYTEST) -m "not slow"

test-slow: .venv/installed
	$(PYTEST) -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed
	$(BIN)/python -c "from coverlab.methods.listing import page; print(page())" > docs/methods.md
	$(BIN)/python -c "import json; from coverlab.study.schema import schema; print(json.dumps(schema(), indent=1))" > docs/study.schema.json

studies: .venv/installed
	set -e; for script in studies/[0-9]*.py; do $(BIN)/python $$script; done

benchmark: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	$(BIN)/python benchmarks/run.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
