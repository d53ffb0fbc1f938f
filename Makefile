PYTHON ?= python3
CORES ?= all
# Flags of `pairtomo run`, as in: make paper ARGS="--verbose --set paper.slots=2e6"
ARGS ?=
BIN := .venv/bin
READY := .venv/ready
# `finished` adds the studies that ran earlier to the report.
RUN := $(BIN)/python -m pairtomo run config/config.yaml $(ARGS) -- --cores $(CORES) finished
# Without a home folder, pip cannot build a package in its cache.
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check \
  $(shell test -d "$$HOME" -a -w "$$HOME" || echo --no-cache-dir)

.PHONY: paper sensitivity beyond robustness report test test-workflow test-slurm test-live test-ns3 test-lowest lint bench validate-ns3 validate-live models docs site test-quick install

paper: $(READY)
	$(RUN) paper

sensitivity: $(READY)
	$(RUN) campaigns

beyond: $(READY)
	$(RUN) beyond

robustness: $(READY)
	$(RUN) robustness

report: $(READY)
	$(RUN)

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadgroup --ignore tests/workflow

# About a minute: the doctests, the model, the network files, the docs and the method learned.
test-quick: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadgroup src tests/model tests/test_network.py tests/test_docs.py \
	  tests/test_diagnostics.py tests/test_storage.py tests/estimation/test_learned.py

# Whole Snakemake runs: both studies at a small scale, an installed wheel, kills and resumes.
test-workflow: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadgroup tests/workflow

test-slurm: $(READY)
	$(BIN)/pytest -q tests/cluster --slurm

# Probes through Linux queues in network namespaces, as root.
test-live: $(READY)
	$(BIN)/pytest -q tests/testbed --testbed

# Short runs of the simulator ns3, which needs g++ and libns3-dev.
test-ns3: $(READY)
	$(BIN)/pytest -q tests/ns3 --ns3

# The tests again, with the lowest version of each dependency that pyproject.toml allows. They
# are resolved as for a Mac, since elsewhere the Slurm plugin raises several of them.
test-lowest: $(READY)
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --python-platform macos \
	  pyproject.toml --output-file .venv-lowest/pins.txt
	$(BIN)/uv pip install --quiet --python .venv-lowest -r .venv-lowest/pins.txt \
	  build hatchling hypothesis playwright pytest-xdist scikit-learn \
	  snakemake-executor-plugin-cluster-generic
	$(BIN)/uv pip install --quiet --python .venv-lowest --no-deps -e .
	.venv-lowest/bin/python -m pytest -q -n 2 --dist loadgroup

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/snakefmt --check Snakefile workflow/rules config/starter.smk
	$(BIN)/snakemake --lint

bench: $(READY)
	$(BIN)/python benchmarks/run.py $(ONLY)

validate-ns3: $(READY)
	$(BIN)/python -m pairtomo run config/ns3.yaml $(ARGS) -- --cores $(CORES)

# The accuracy on Linux queues, as root, on a machine that does nothing else.
validate-live: $(READY)
	$(BIN)/python validation/live/validate.py $(ONLY)

# The shipped models of the method learned. Each path is LINKS:RUNS.
models: $(READY)
	for path in 1:3000 2:8000 3:8000 4:5000; do \
	  $(BIN)/python -m pairtomo train config/models/path$${path%:*}.yaml --runs $${path#*:} \
	    -o src/pairtomo/estimation/learned/models/path$${path%:*}.nc || exit; \
	done

# The parts of the manual that come from the code.
docs: $(READY)
	$(BIN)/python docs/generate.py

# The manual as a site that needs no network. A broken link fails it.
site: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs site

install: $(READY)

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) -r requirements.txt
	$(PIP) --no-deps --no-build-isolation -e .
	$(BIN)/python -m compileall -q src  # else, where Python writes no cache, every job compiles it
	touch $@
