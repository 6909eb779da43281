PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: compile demo test lint bench

demo: $(VENV)/.product
	@if $(BIN)/edgenode data fetch ml-1m >/dev/null; then $(BIN)/edgenode run --trace ml-1m; \
	else echo "Running on the synthetic trace instead." >&2; $(BIN)/edgenode run; fi

# Three workers on two cores: some tests wait for a fault to be noticed.
test: $(VENV)/.test compile
	$(BIN)/python -m pytest -n 3 --dist worksteal --durations 10

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: compile
	$(BIN)/python -m benchmarks $(ONLY)

compile: $(VENV)/.compile
	$(BIN)/python compile.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.compile: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[compile]"
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@

$(VENV)/.lint: $(VENV)/.test
	$(BIN)/python -m pip install --quiet --editable ".[lint]"
	touch $@
