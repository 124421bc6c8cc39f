# Every target first sets up a virtual environment in .venv, with everything that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test test-slow lint bench docs clean

demo: $(READY)
	$(BIN)/inv-envs solve TwoMarket-v0
	$(BIN)/inv-envs train TwoMarket-v0

test: $(READY)
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadgroup -q

test-slow: $(READY)
	$(BIN)/python -m pytest -m slow -q

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m benchmarks

docs: $(READY)
	$(BIN)/python docs/generate.py

clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .ruff_cache

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[train,cluster,bench,dev]"
	touch $@
