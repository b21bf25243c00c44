PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
# DVC's stages call plain `python`.
export PATH := $(BIN):$(PATH)
INSTALLED := .venv/installed
# With DATA=FOLDER, test and bench also use the real files that docs/data.md lists.
ifdef DATA
export CHARGELIB_DATA := $(DATA)
endif

.PHONY: all first-half second-half bytecode paper paper-first-half paper-second-half docs check ready test test-oldest lint lab bench berlin report pins

# A fresh clone's dvc.lock is up to date, so without --force nothing would run.
# DVC parses dvc.lock again for each target, so patterns are quicker than lists of stages.
REPRO := "$(BIN)/dvc" --wait-for-lock repro --force --glob
SELECTION := model 'selection*' report
PRICING := 'pricing*' 'dssa*'
FIRST_HALF := $(SELECTION) $(PRICING) existence wait_formula welfare explorer learning audit

# DVC runs one stage at a time, so two of it share the stages between two cores.
all: bytecode
	$(MAKE) --no-print-directory --jobs 2 first-half second-half

first-half:
	$(REPRO) $(FIRST_HALF)

second-half:
	$(REPRO) $(filter-out $(subst *,%,$(subst ',,$(FIRST_HALF))),$(shell "$(BIN)/dvc" stage list --name-only))

# Where Python may not write bytecode by itself, each of thirty notebooks would compile the package.
# In an unpacked archive, DVC must be told that there is no git repository.
bytecode: $(INSTALLED)
	@"$(BIN)/python" -m compileall -q chargelib pipeline
	@test -e .git || "$(BIN)/dvc" config --local core.no_scm true

# The paper's figures and the report alone.
paper: bytecode
	$(MAKE) --no-print-directory --jobs 2 paper-first-half paper-second-half

paper-first-half:
	$(REPRO) $(SELECTION) many_stations

paper-second-half:
	$(REPRO) $(PRICING)

# The site, from what is committed; open site/html/index.html. Any warning or broken link is an error.
# Sphinx would keep pages of source code whose links are out of date.
docs: $(INSTALLED)
	rm -rf site/html/_modules
	"$(BIN)/sphinx-build" --quiet --fresh-env --fail-on-warning --conf-dir docs . site/html

PYTEST := PYTHONSTARTUP="$(CURDIR)/tests/quick_start.py" "$(BIN)/pytest" -n auto --dist loadfile

# While you work: lint, types, and the quick tests that the edits since the revision SINCE can affect.
SINCE ?= HEAD
check: bytecode lint
	$(PYTEST) --quiet --exitfirst --no-loadscope-reorder -m "not slow" \
		$$("$(BIN)/python" -m tests.affected "$(SINCE)" || echo tests)

# To hand work in: run the stale stages, and then all of `test` but nbval, which would run them again.
ready: bytecode lint
	"$(BIN)/dvc" repro
	$(MAKE) --no-print-directory docs
	$(PYTEST) tests

test: bytecode
	$(MAKE) --no-print-directory --jobs 2 lint docs
	$(PYTEST) --nbval tests notebooks

# The tests again, with the oldest version that pyproject.toml allows of every dependency.
test-oldest: $(INSTALLED)
	"$(BIN)/uv" venv --quiet --clear --python "$(BIN)/python" .venv/oldest
	"$(BIN)/uv" pip install --quiet --python .venv/oldest/bin/python --resolution lowest-direct \
		--requirement pyproject.toml --all-extras --group pipeline --group checks
	PATH="$(CURDIR)/.venv/oldest/bin:$$PATH" PYTHONPATH="$(CURDIR)" \
		.venv/oldest/bin/python -m pytest -n auto --dist loadfile tests -k "not nbval"

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

# It serves the whole project and renders Markdown, so that links to the docs open.
lab: $(INSTALLED)
	"$(BIN)/jupyter" lab --LabApp.default_url=/lab/tree/notebooks/01_model.ipynb $(OPTIONS)

# Its peers are large, so only this target installs them.
bench: $(INSTALLED)
	"$(BIN)/uv" pip install --quiet --python "$(BIN)/python" --constraint requirements.txt --group benchmarks
	"$(BIN)/python" -m benchmarks $(ONLY)

# See berlin/README.md. berlin/data links to the public files, or to DATA=FOLDER; the link keeps your
# path out of what is committed.
SOURCES ?= berlin/sources.yaml
berlin: bytecode
	$(if $(DATA),test -d "$(DATA)" && ln -sfn "$$(cd "$(DATA)" && pwd)" berlin/data)
	test -e berlin/data/. || { \
		"$(BIN)/python" -m pipeline.fetch "$(SOURCES)" berlin/public/germany/berlin_sources.zip && \
		ln -sfn public berlin/data; }
	"$(BIN)/dvc" repro --force berlin/dvc.yaml

# One page for an operator; docs/command.md lists the values. They travel unexpanded, through the
# environment, so that a name stays text.
OF_REPORT := STATIONS PRICES USE SESSIONS TRIAL KINDS OPERATOR COST VAT RIVAL CURRENCY PAGE \
	RATE EARLIER ENERGY_PRICES DEMAND_CHARGE ENCODING
unexport $(OF_REPORT)
$(foreach key,$(OF_REPORT),$(eval report: export REPORT_$(key) := $$(value $(key))))
report: $(INSTALLED)
	@"$(BIN)/python" -m pipeline.report $(foreach key,$(OF_REPORT),"$(key)=$$REPORT_$(key)")

# Rewrites requirements.txt after a change to the dependencies in pyproject.toml.
pins: $(INSTALLED)
	"$(BIN)/uv" pip compile pyproject.toml --all-extras --group pipeline --group checks --group docs --universal \
		--python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.txt

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --constraint requirements.txt uv
	.venv/bin/uv pip install --quiet --python .venv/bin/python --compile-bytecode \
		--requirement requirements.txt --editable .
	mkdir -p .venv/etc/jupyter .venv/share/jupyter/lab/settings
	cp pipeline/lab/jupyter_server_config.json .venv/etc/jupyter/
	cp pipeline/lab/overrides.json .venv/share/jupyter/lab/settings/
	touch $@
