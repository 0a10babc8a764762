# Each target makes the virtual environment and installs what it needs.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest lint bench validate

demo: .venv/installed-app
	$(BIN)/fracmon demo $(ARGS)

test: .venv/installed-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

# The tests on the oldest versions that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv build/lowest
	sed -nE 's/^[^#]*"([A-Za-z0-9-]+)(\[.*\])?>=([0-9.]+)".*/\1==\3/p' pyproject.toml > build/lowest/floors.txt
	build/lowest/bin/pip install --quiet --disable-pip-version-check --constraint build/lowest/floors.txt --editable '.[test]'
	NUMBA_CACHE_DIR=$(CURDIR)/build/lowest/kernels build/lowest/bin/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench validate: .venv/installed-bench
	$(BIN)/python -m tests.benchmarks.run_all $@ $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.$(if $(filter app,$*),,[$*])'
	touch $@
