PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# constraints.txt pins the versions that are tested, on the oldest Python that is supported.
# `make demo CONSTRAINTS=` takes the newest instead, for a platform that lacks their wheels.
CONSTRAINTS ?= -c constraints.txt

# Many tests wait for a server, so it takes more processes than cores to keep two cores busy.
WORKERS ?= 4

# The workers already fill the cores, so BLAS gets one thread. Bytecode is cached even where the
# environment turns that off, because every worker would otherwise compile every module again.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest

.PHONY: demo demo-lowest test test-fast kernels lint format dashboards bench install
.DELETE_ON_ERROR:

demo: $(VENV)/.installed
	$(BIN)/varmon demo $(ARGS)

# This runs the demo on the lowest version of each direct dependency that pyproject.toml allows, in
# an environment of its own. The kernels have their own cache there, because they come from another
# numba. Compiling them takes most of the time, so the demo runs only one model.
demo-lowest: $(LOWEST)/.installed
	echo 'models = ["gjr-t"]' > $(LOWEST)/varmon.toml
	NUMBA_CACHE_DIR=$(LOWEST)/kernels $(LOWEST)/bin/python -m monitor demo \
		--exit --listen 127.0.0.1:0 --config $(LOWEST)/varmon.toml

test: kernels
	$(PYTEST) -n $(WORKERS) $(ARGS)

# These tests seldom wait, and each further worker would take seconds to import them.
test-fast: WORKERS = 2
test-fast: kernels
	$(PYTEST) -n $(WORKERS) -m 'not slow' $(ARGS)

# Compiling the kernels first spares each of the tests' processes from doing it.
kernels: $(VENV)/.dev-installed
	$(BIN)/varmon compile

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict monitor
	$(BIN)/lint-imports

format: $(VENV)/.dev-installed
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

dashboards: $(VENV)/.dev-installed
	$(BIN)/python -m grafana.source

bench: $(VENV)/.bench-installed
	$(BIN)/python -m benchmarks $(ARGS)

install: $(VENV)/.installed

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("varmon needs Python 3.11 or later; name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.installed: $(VENV)/.created pyproject.toml constraints.txt
	@echo "Installing into $(VENV); the first time takes a minute or two."
	$(INSTALL) $(CONSTRAINTS) -e .
	@touch $@

$(VENV)/.dev-installed: $(VENV)/.installed
	$(INSTALL) $(CONSTRAINTS) -e '.[dev]'
	@touch $@

$(LOWEST)/.installed: $(VENV)/.dev-installed
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--requirements pyproject.toml --extra dask --extra parquet
	@touch $@

$(VENV)/.bench-installed: $(VENV)/.installed
	$(INSTALL) $(CONSTRAINTS) -e '.[bench]'
	@touch $@
