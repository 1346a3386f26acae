# Needs Python 3.11+ and make. Each target sets up .venv from the pins in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
WECBENCH := PATH="$(CURDIR)/$(BIN):$$PATH" wecbench
ASV := PATH="$(CURDIR)/$(BIN):$$PATH" asv
BASE ?= HEAD~1
# Cold and warm solves over one period.
BENCH ?= time_(cold|warm)\W+\w+\W+1,
JOBS ?= 1

.PHONY: compare test test-all lint bench bench-check bench-regression targets reports \
	report-benchmark report-paper presets lock

compare: .venv/run
	$(WECBENCH) compare

test: .venv/dev
	$(BIN)/pytest -n 2

test-all: .venv/dev
	$(BIN)/pytest -n 2 -m ""

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# asv asks about the machine unless it is told to take its own guesses.
bench: .venv/dev
	$(ASV) machine --yes
	$(ASV) run --show-stderr $(if $(RANGE),'$(RANGE)')
	$(ASV) publish

bench-check: .venv/dev
	$(ASV) machine --yes
	$(ASV) check --python=same
	WECBENCH_SUITE=quick $(ASV) run --python=same --quick --show-stderr --dry-run

# The two commits take turns, so that a slow spell of the machine meets both.
bench-regression: .venv/dev
	$(ASV) machine --yes
	$(ASV) continuous --factor 2 --attribute rounds=3 --show-stderr --bench '$(BENCH)' '$(BASE)' HEAD

targets: .venv/dev
	$(BIN)/python -m benchmarks.targets $(ONLY)

reports: report-benchmark report-paper

# A sweep exits with 1 if any solve fails. Those failures belong in the report.
report-benchmark: .venv/dev
	$(WECBENCH) sweep --study reports/study.toml --store out/benchmark.sqlite --jobs $(JOBS) || [ $$? = 1 ]
	rm -rf reports/benchmark
	$(WECBENCH) report out/benchmark.sqlite --out reports/benchmark

report-paper: .venv/dev
	$(WECBENCH) paper --out out/paper --jobs $(JOBS) || [ $$? = 1 ]
	rm -rf reports/paper && mkdir -p reports/paper
	cp out/paper/report.md out/paper/*.png reports/paper

presets: .venv/run
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[presets]'
	$(BIN)/python tools/presets.py $(ONLY)

lock: .venv/run
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --quiet \
		--no-annotate --custom-compile-command "make lock" --output-file constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("wecbench needs Python 3.11 or later; try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/run
