PYTHON ?= python3
VENV ?= .venv
JOBS ?= 3
BIN := $(VENV)/bin
COMPILED := confluent-kafka,llvmlite,msgspec,numba,numpy,pyarrow,pydantic-core
# Loops that check their indexes have a cache of their own, and compile faster with less optimising.
CHECKED := NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 NUMBA_CACHE_DIR=$(CURDIR)/.cache/checked

# The tests start hundreds of processes, each of which would compile every module anew.
unexport PYTHONDONTWRITEBYTECODE

.DEFAULT_GOAL := help
.PHONY: help demo test lint fuzz bench accuracy chaos scale soak dashboards installs upgrade

help: ## List the targets; ARGS="..." reaches the program that a target runs
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "make %-11s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

demo: $(VENV)/.runtime ## Run the whole pipeline on generated events, with no services
	@$(BIN)/synopses demo $(ARGS)

test: lint ## Run lint, types and tests; JOBS=0 uses one process, and CHECKED= the loops as shipped
	$(CHECKED) $(BIN)/pytest -n $(JOBS) $(ARGS)

fuzz: $(VENV)/.dev ## Feed the readers and loaders damaged input for ten minutes, or ARGS="--seconds 60"
	$(CHECKED) $(BIN)/python -m tests.fuzz $(ARGS)

lint: $(VENV)/.dev ## Check style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev ## Measure the worker beside its peers, on Apache Kafka
	$(BIN)/python -m benchmarks $(ARGS)

accuracy: $(VENV)/.dev ## Plot measured error against memory
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

chaos: $(VENV)/.dev ## Compare a run under random faults with a quiet one
	$(BIN)/python -m tests.chaos $(ARGS)

scale: $(VENV)/.dev ## Measure state and the server as partitions, groups and history grow
	$(BIN)/python -m benchmarks.scale $(ARGS)

soak: $(VENV)/.dev ## Watch memory while windows turn over
	$(BIN)/python -m benchmarks.soak $(ARGS)

dashboards: $(VENV)/.dev ## Regenerate the dashboards and rules under deploy/
	$(BIN)/python -m deploy.generate $(ARGS)

installs: $(VENV)/.dev ## Run the Dockerfile's steps, and install from a wheel and a git URL
	$(BIN)/pytest tests/deploy/installs.py $(ARGS)

upgrade: $(VENV)/.dev ## Stop a pipeline on the release of format version 1, and go on with this one
	$(BIN)/pytest --timeout 1800 tests/formats/upgrade.py $(ARGS)

# Debian's Python without python3-venv leaves a half-made environment, with no pip in it.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "kafka-synopses needs Python 3.11 or newer. $(PYTHON) says: $$($(PYTHON) -V 2>&1)"; \
		echo "Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.13"; exit 1; } >&2
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: PROJECT := .
$(VENV)/.dev: PROJECT := .[dev]
# Most of the test tools' modules are never imported, and compiling them all takes a minute.
$(VENV)/.dev: INSTALLING := --no-compile

# The pins are the tested versions, but a newer Python may have no wheels for them.
$(VENV)/.runtime $(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing $(PROJECT) into $(VENV)"
	@export PIP_DISABLE_PIP_VERSION_CHECK=1; \
	$(BIN)/pip install -q $(INSTALLING) --only-binary $(COMPILED) -c constraints.txt -e '$(PROJECT)' || { \
		echo "The pinned versions could not be installed; trying the newest." >&2; \
		$(BIN)/pip install -q $(INSTALLING) --prefer-binary -e '$(PROJECT)'; }
	@touch $@
