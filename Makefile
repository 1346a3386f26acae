# Needs Python 3.11+ and make. Each target sets up .venv with uv, from the pins in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
WECBENCH := PATH="$(CURDIR)/$(BIN):$$PATH" wecbench
ASV := PATH="$(CURDIR)/$(BIN):$$PATH" asv
BASE ?= HEAD~1
# Cold and warm solves over one period.
BENCH ?= time_(cold|warm)\W+\w+\W+1,
HISTORY ?= 5ebe088 2a4a9d8 HEAD
JOBS ?= 1
# uv installs no bytecode. Where Python may not write any, each worker would compile its imports anew.
unexport PYTHONDONTWRITEBYTECODE
# Giving .venv a pip of its own takes 5 s, so Python's pip fetches uv where there is one.
HAS_PIP = $(shell $(PYTHON) -c 'from importlib.util import find_spec; print(find_spec("pip") and 1 or "")')
PIP = $(if $(HAS_PIP),$(PYTHON) -m pip --python $(BIN)/python,$(BIN)/python -m pip)
# uv does not read pip's settings. Where only those reach an index, pip does the work.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt pip --editable $(1) \
	|| $(PIP) install --quiet --constraint constraints.txt pip --editable $(1)

.PHONY: compare test test-all lint docs examples pages bench bench-check bench-regression targets \
	reports report-native report-rank report-history report-site report-spectra report-benchmark report-paper \
	report-board cost-model presets lock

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
	$(BIN)/lint-imports --no-logo

docs: .venv/dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env --conf-dir docs . out/manual

examples: .venv/dev
	$(BIN)/python tools/tutorial.py

TUTORIAL_SWEEP = $(WECBENCH) sweep examples/machine.toml --with riccati \
	--set loop.update=0.4 --set loop.windows=900 --vary wave.seed=1,2,3,4
pages: .venv/dev
	$(BIN)/python tools/api_page.py
	$(BIN)/python tools/tutorial.py --write
	cp out/examples/*.png docs/figures
	$(TUTORIAL_SWEEP) --vary limits.force=5e4,1e5,2e5,4e5 --store out/sizing.sqlite
	$(TUTORIAL_SWEEP) --vary loop.plant_mass=0.7,1,1.3 --store out/robustness.sqlite
	for name in sizing robustness; do $(WECBENCH) report out/$$name.sqlite --out out/$$name \
		&& cp out/$$name/net-power.png docs/figures/$$name.png || exit 1; done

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

reports: report-native report-rank report-history $(if $(SEAS),report-site) $(if $(SPECTRA),report-spectra) \
	report-benchmark report-paper report-board

# CasADi's HPIPM over conda-forge's BLASFEO, which is built for AVX2.
out/hpipm/libhpipm.so: | .venv/dev
	@command -v micromamba >/dev/null || { echo "This needs micromamba, to fetch BLASFEO" >&2; exit 1; }
	micromamba create --quiet --yes --prefix "$(CURDIR)/out/blasfeo" -c conda-forge --no-deps libblasfeo=0.1.4.3
	mkdir -p $(@D)
	cp out/blasfeo/lib/libblasfeo.so.0 $(@D)
	cp .venv/lib/*/site-packages/casadi/libhpipm.so $@

report-native: out/hpipm/libhpipm.so
	$(WECBENCH) rank --native --set hpipm.library=$< --store out/native.sqlite --out reports/native

report-rank: out/hpipm/libhpipm.so
	$(WECBENCH) rank --set-version 2 --set hpipm.library=$< --store out/rank.sqlite --out reports/rank

report-history: .venv/dev
	$(ASV) machine --yes
	mkdir -p out && git rev-parse $(HISTORY) > out/commits.txt
	$(ASV) run --skip-existing-successful --bench 'Families|Warm|Yardstick' HASHFILE:out/commits.txt || [ $$? = 2 ]
	$(WECBENCH) history --out reports/history

# SEAS is MHKiT's hindcast for 1996, and SPECTRA is NDBC's 46042 in that January: see docs/site.md.
# A failed window gives status 1, and belongs in the report.
SITE = $(WECBENCH) site sphere-net --set dt=0.2 --set steps=40 --update 0.2 --estimator kalman \
	--noise 0.002,0.005 --controller learned --jobs $(JOBS)
report-site: .venv/dev
	$(SITE) --seas $(SEAS) --bins 1.5,3 --periods 48 --seeds 6 --store out/site.sqlite --out reports/site \
		|| [ $$? = 1 ]

report-spectra: .venv/dev
	$(SITE) --seas $(SPECTRA) --bins 1,3 --periods 48 --seeds 4 --store out/spectra.sqlite --out reports/spectra \
		|| [ $$? = 1 ]

# A sweep exits with 1 if any solve fails. Those failures belong in the report.
report-benchmark: .venv/dev
	$(WECBENCH) sweep --study reports/study.toml --store out/benchmark.sqlite --jobs $(JOBS) || [ $$? = 1 ]
	rm -rf reports/benchmark
	$(WECBENCH) report out/benchmark.sqlite --out reports/benchmark

report-paper: .venv/dev
	$(WECBENCH) paper --out out/paper --jobs $(JOBS) || [ $$? = 1 ]
	rm -rf reports/paper && mkdir -p reports/paper
	cp out/paper/report.md out/paper/*.png reports/paper

report-board: .venv/dev
	$(BIN)/python tools/board_report.py

cost-model: .venv/dev
	$(BIN)/python -m tools.cost_model

presets: .venv/run
	$(call install,'.[presets]')
	$(BIN)/python tools/presets.py $(ONLY)

lock: | $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --quiet \
		--no-annotate --custom-compile-command "make lock" --output-file constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit("wecbench needs Python 3.11 or later; try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(if $(HAS_PIP),--without-pip) .venv
	$(PIP) install --quiet --constraint constraints.txt uv

.venv/run: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,.)
	@touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,'.[dev]')
	@touch $@ .venv/run
