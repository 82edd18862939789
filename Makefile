PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: assurance demo test lint clean

demo: $(READY)
	$(BIN)/lxradar demo

test: $(READY)
	$(BIN)/pytest

# About 40 minutes on one core. docs/assurance.md explains each line.
assurance: $(READY)
	$(BIN)/python -m assurance agree
	$(BIN)/python -m assurance plant
	$(BIN)/python -m assurance explore
	$(BIN)/python -m assurance mutate
	$(BIN)/python -m assurance simulate --cabinet wired --closures 5000
	$(BIN)/python -m assurance simulate --closures 1000000

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements-dev.txt -e .
	touch $@

clean:
	rm -rf .venv build dist .*_cache .hypothesis
