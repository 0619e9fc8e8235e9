PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint setup

demo: setup  ## run the demo sweep, and write its report
	$(BIN)/kinsemble run configs/demo.toml -o out/demo.zarr --overwrite
	$(BIN)/kinsemble report out/demo.zarr -o out/demo.html

# Three processes even on two cores, since the SLURM tests mostly wait.
test: setup
	$(BIN)/python -m pytest --numprocesses=3 --dist=loadfile $(PYTEST_ARGS)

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
