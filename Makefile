# `make run` and `make test` need only Python 3.11 or later: they set up .venv themselves.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ISBENCH := $(BIN)/isbench
READY := $(VENV)/.ready

CONFIGS := $(wildcard configs/*.toml)
PAPERS := $(filter $(foreach name,cdma design detection diversity epsilon filter pam rls,configs/$(name)%),$(CONFIGS))
# These take minutes each. benchmarks/short_codes.py checks them.
LONG := $(filter $(foreach name,nr- polar- block-,configs/$(name)%),$(CONFIGS))

.PHONY: run test lint papers results calibration short-calibration benchmark clean
# A run that fails or is cut writes what it has; that must not pass for a finished result.
.DELETE_ON_ERROR:
.SECONDEXPANSION:

run: $(READY)
	$(ISBENCH) run configs/rls.toml

test: $(READY)-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(READY)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

papers: $(READY)-dev
	$(ISBENCH) check $(filter-out $(LONG),$(CONFIGS)) $(FLAGS)

# Some of the papers' methods are known to fail, and say so: status 1 is then the right answer.
results: $(READY)
	$(ISBENCH) run $(PAPERS) --out results/papers --plot --quiet $(FLAGS) || test $$? -eq 1

calibration: $(READY)
	$(BIN)/python -m benchmarks.calibration $(FLAGS)

short-calibration: $(READY)
	$(BIN)/python -m benchmarks.calibration --short $(FLAGS)

benchmark: $(READY)-benchmark
	$(BIN)/python -m benchmarks.ratios
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.ways
	$(BIN)/python -m benchmarks.own_links
	$(BIN)/python -m benchmarks.hidden_ways
	$(BIN)/python -m benchmarks.random_links
	$(BIN)/python -m benchmarks.short_codes
	$(BIN)/python -m benchmarks.working

# The data and model files beside an experiment that it names.
named = $(foreach file,$(filter-out %.toml,$(wildcard configs/*.*)),$(shell grep -sqF '$(notdir $(file))' $(1) && echo $(file)))

results/%.json: configs/%.toml $$(call named,configs/$$*.toml) | $(READY)
	$(ISBENCH) run $< --out $(@D) $(FLAGS)

results/%.png: results/%.json
	$(ISBENCH) plot $< --out $@

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(READY)-dev: $(READY)
	$(BIN)/pip install --quiet --editable '.[dev,cluster]'
	touch $@

$(READY)-benchmark: $(READY)
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	touch $@

clean:
	rm -rf $(VENV) .hypothesis .mypy_cache .pytest_cache .ruff_cache
