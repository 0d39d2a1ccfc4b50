# `make demo` and `make test` need Python 3.11 or later and PyPI. They install into .venv, MPICH included.

PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN = .venv/bin
MPIEXEC ?= $(BIN)/mpiexec
RANKS ?= 2 3
WORKERS ?= auto

# Seconds after which a hung command is ended. macOS has no `timeout`.
LIMIT ?= 1500
WITHIN = $(BIN)/python tests/within.py $(LIMIT)

# With more ranks than cores, a waiting rank must yield its core, and BLAS must add no threads.
export MPIR_CVAR_CH4_PROGRESS_THROTTLE = 1
export OPENBLAS_NUM_THREADS = 1

# The tests start Python hundreds of times, and would compile the package each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test lint test-serial test-mpi test-manual test-slurm test-nodes test-aarch64 test-install test-versions clean
.NOTPARALLEL:

# Replaces runs/quickstart.
demo: .venv/installed
	$(MPIEXEC) -n 2 $(BIN)/hpclat run jobs/quickstart.toml --overwrite

# The manual as a site, in build/docs. Every warning is an error.
docs: .venv/installed-docs
	$(WITHIN) $(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

test: lint test-serial test-mpi

lint: .venv/installed-dev
	$(WITHIN) $(BIN)/ruff check .
	$(WITHIN) $(BIN)/ruff format --check .
	$(WITHIN) $(BIN)/mypy
	$(WITHIN) $(BIN)/lint-imports

SERIAL = $(WITHIN) $(BIN)/python -m pytest -q -rsfE -m "not mpi and not slurm" --numprocesses $(WORKERS) --maxprocesses 8

test-serial: .venv/installed-dev
	$(SERIAL) --dist loadfile --ignore tests/docs --ignore tests/nodes

test-manual: .venv/installed-dev
	$(SERIAL) tests/docs

# With -x a rank leaves at its first failure, and `-m mpi4py` then aborts those that wait for it.
test-mpi: .venv/installed-dev
	for ranks in $(RANKS); do \
		echo "MPI tests on $$ranks ranks"; \
		$(WITHIN) $(MPIEXEC) -n $$ranks $(BIN)/python -m mpi4py -m pytest -q -x --only-mpi -m mpi \
			-p no:cacheprovider -p no:xdist -p tests.support.brevity || exit; \
	done

test-slurm: .venv/installed-dev
	$(WITHIN) bash tests/slurm/with_slurm.sh $(BIN)/python -m pytest -q -rsfE -m slurm tests/slurm

test-nodes: .venv/installed-dev
	$(WITHIN) bash tests/nodes/with_nodes.sh bash tests/slurm/with_slurm.sh \
		$(BIN)/python -m pytest -q -rsfE tests/nodes

test-aarch64: .venv/installed
	$(WITHIN) bash tests/aarch64/with_python.sh $(BIN)/python -m tests.aarch64.check

# SOURCES may also name sdist and git.
SOURCES ?= wheel
test-install: .venv/installed-dev
	$(WITHIN) bash tests/install.sh $(BIN)/python $(SOURCES)

# The lowest versions that setup.cfg allows, and the Python NEWEST if it or micromamba is installed.
NEWEST ?= 3.14
test-versions: .venv/installed
	$(WITHIN) bash tests/versions.sh $(BIN)/python $(NEWEST)

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed: make PYTHON=/path/to/python3" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[mpich]"
	touch $@

.venv/installed-dev: setup.cfg pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[mpich,dev]"
	touch .venv/installed $@

.venv/installed-docs: setup.cfg pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[mpich,docs]"
	touch .venv/installed $@

# Leaves runs/ alone.
clean:
	rm -rf .venv build dist hpclat.egg-info .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
