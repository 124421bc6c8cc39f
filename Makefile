# Every target first sets up a virtual environment in .venv, with everything that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test test-slow test-windows lint bench leaderboard docs site clean

demo: $(READY)
	$(BIN)/inv-envs solve TwoMarket-v0
	$(BIN)/inv-envs train TwoMarket-v0

test: $(READY)
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal -q

test-slow: $(READY)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[libraries,text]"
	$(BIN)/python -m pytest -m slow -q

# Needs wine and micromamba.
test-windows: $(READY)
	PYTHON=$(BIN)/python bash tests/windows.sh

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY) $(VENV)/mdpax/.installed
	MDPAX_PYTHON=$(VENV)/mdpax/bin/python $(BIN)/python -m benchmarks

# MDPax gets an environment of its own, since on Linux it installs 6 GB of CUDA libraries.
$(VENV)/mdpax/.installed:
	$(PYTHON) -m venv $(VENV)/mdpax
	$(VENV)/mdpax/bin/python -m pip install --quiet "mdpax>=0.2.2"
	touch $@

# Makes the runs that baselines/benchmark/reference lacks. It can be stopped and resumed.
leaderboard: $(READY)
	$(BIN)/python -m baselines.benchmark.publish
	$(BIN)/python -m docs.generate
	$(BIN)/inv-envs report --references

docs: $(READY)
	$(BIN)/python -m docs.generate

site: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .ruff_cache

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[train,cluster,bench,site,dev]"
	touch $@
