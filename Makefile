PYTHON ?= python3
OUT ?= results
BIN := .venv/bin
READY := .venv/ready
PAPERS := hoogerheide hansen-timmermann flavin lucas-zhang granger-white-kamstra
OPTIONS = --out "$(OUT)" $(if $(JOBS),--jobs $(JOBS)) $(if $(REPLICATIONS),--replications $(REPLICATIONS)) \
	$(if $(SEED),--seed $(SEED))

.PHONY: tables $(PAPERS) empirical critical-values test lint bench clean

tables: $(READY)
	$(BIN)/mcengine reproduce --only simulated $(OPTIONS)
	$(BIN)/mcengine report "$(OUT)"

$(PAPERS): $(READY)
	$(BIN)/mcengine reproduce $@ $(if $(DATA),--data "$(DATA)",--only simulated) $(OPTIONS)
	$(BIN)/mcengine report "$(OUT)"

# Without DATA, on open substitutes.
empirical: $(READY)
	$(BIN)/mcengine reproduce --only empirical $(if $(DATA),--data "$(DATA)") $(OPTIONS)
	$(BIN)/mcengine report "$(OUT)"

critical-values: $(READY)
	$(BIN)/mcengine critical-value-tables $(OPTIONS) --out "$(OUT)/critical-values"

test: $(READY)
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)

# Removes the stored draws under results/, so that the next run starts afresh.
clean:
	rm -rf results/*/*/

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[cluster,data,dev]"
	touch $@
