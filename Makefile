PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin

.PHONY: run install test lint benchmarks openapi pins

run: install
	$(BIN)/slicebroker serve --demo --port $(PORT)

install: .venv/installed

test: .venv/installed-for-tests
	$(BIN)/python -m tests.support.programs
	$(BIN)/slicebroker warm-up
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(TESTS)

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/installed-for-tests
	$(BIN)/python -m benchmarks $(NAMES)

openapi: install
	$(BIN)/python -m app.api.openapi_file

# Keeps each pin that still fits pyproject.toml; UPGRADE=--upgrade takes the newest versions.
pins: install
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile $(PIN_FLAGS) pyproject.toml --extra test -o requirements-test.txt
	$(BIN)/uv pip compile $(PIN_FLAGS) pyproject.toml -c requirements-test.txt -o requirements.txt

PIN_FLAGS = --quiet --universal --python-version 3.11 --no-header --no-annotate $(UPGRADE)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/pip install --quiet -r requirements.txt -e .
	@echo "Compiling the kernels, once; this takes about a minute."
	$(BIN)/slicebroker warm-up
	@touch $@

.venv/installed-for-tests: requirements-test.txt .venv/installed
	$(BIN)/pip install --quiet -r requirements-test.txt
	@touch $@
