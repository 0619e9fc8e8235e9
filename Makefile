PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint setup

demo: setup  ## run the demo sweep, and write its report
	$(BIN)/kinsemble run configs/demo.toml -o out/demo.zarr --overwrite
	$(BIN)/kinsemble report out/demo.zarr -o out/demo.html

test: setup
	$(BIN)/python -m pytest $(PYTEST_ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
