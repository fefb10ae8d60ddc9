# On Windows, run make from a POSIX shell, such as Git Bash.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
OUT ?= results
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal
PAPERS := hoogerheide hansen-timmermann flavin lucas-zhang granger-white-kamstra
OPTIONS = --out "$(OUT)" $(if $(JOBS),--jobs $(JOBS)) $(if $(REPLICATIONS),--replications $(REPLICATIONS)) \
	$(if $(SEED),--seed $(SEED))

.PHONY: docs tables $(PAPERS) empirical critical-values calibration slurm test test-slow lint bench clean

tables: .venv/has-base
	$(BIN)/mcengine reproduce --only shipped $(OPTIONS) --report

$(PAPERS): .venv/has-base
	$(BIN)/mcengine reproduce $@ $(if $(DATA),--data "$(DATA)",--only shipped) $(OPTIONS)
	$(BIN)/mcengine report "$(OUT)"

# Without DATA, on open substitutes.
empirical: .venv/has-$(if $(DATA),base,data)
	$(BIN)/mcengine reproduce --only empirical $(if $(DATA),--data "$(DATA)") $(OPTIONS)
	$(BIN)/mcengine report "$(OUT)"

critical-values: .venv/has-base
	$(BIN)/mcengine critical-value-tables $(OPTIONS) --out "$(OUT)/critical-values"

calibration: .venv/has-base
	$(BIN)/mcengine calibration $(ONLY) $(OPTIONS) --out "$(OUT)/calibration"
	$(BIN)/mcengine report "$(OUT)"

# Without SHARDS, it only estimates the cost.
TABLES ?= papers
slurm: .venv/has-base
	$(BIN)/mcengine slurm $(TABLES) $(OPTIONS) $(if $(DATA),--data "$(DATA)") $(SLURM) \
		$(if $(SHARDS),--shards $(SHARDS) --submit,--dry-run)

test: .venv/has-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/has-dev
	$(PYTEST) -m slow

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env --conf-dir docs . site

bench: .venv/has-dev
	$(BIN)/python -m benchmarks $(ONLY)

# Removes the stored draws under results/, so that the next run starts afresh.
clean:
	rm -rf results/*/*/

# Each target installs only what it needs.
.venv/has-base: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/has-data .venv/has-docs .venv/has-dev: .venv/has-%: .venv/has-base
	$(INSTALL) ".[$*]"
	touch $@
