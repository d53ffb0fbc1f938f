PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/ready
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES)
REPORT := $(SNAKEMAKE) --quiet all --report results/report.html -- finished

.PHONY: paper sensitivity beyond report test test-slurm lint bench validate-ns3 docs install

paper: $(READY)
	$(SNAKEMAKE) paper
	$(REPORT)

sensitivity: $(READY)
	$(SNAKEMAKE) campaigns
	$(REPORT)

beyond: $(READY)
	$(SNAKEMAKE) beyond
	$(REPORT)

report: $(READY)
	$(REPORT)

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadgroup

test-slurm: $(READY)
	$(BIN)/pytest -q tests/cluster --slurm

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

bench: $(READY)
	$(BIN)/python benchmarks/run.py $(ONLY)

validate-ns3: $(READY)
	$(BIN)/python validation/ns3/validate.py --cores $(if $(filter all,$(CORES)),$$(getconf _NPROCESSORS_ONLN),$(CORES))

docs: $(READY)
	$(BIN)/python -m pairtomo.campaign.reference > config/README.md

install: $(READY)

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	touch $@
