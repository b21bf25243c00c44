PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
# DVC's stages call plain `python`.
export PATH := $(BIN):$(PATH)
INSTALLED := .venv/installed
# With DATA=FOLDER, test and bench also use the real files that docs/data.md lists.
ifdef DATA
export CHARGELIB_DATA := $(DATA)
endif

.PHONY: all test test-oldest lint lab bench berlin pins

# A fresh clone's dvc.lock is up to date, so without --force nothing would run.
all: $(INSTALLED)
	"$(BIN)/dvc" repro --force

test: lint
	"$(BIN)/pytest" -n auto --dist loadfile --nbval tests notebooks

# The tests again, with the oldest version that pyproject.toml allows of every dependency.
test-oldest: $(INSTALLED)
	"$(BIN)/uv" venv --quiet --clear --python "$(BIN)/python" .venv/oldest
	"$(BIN)/uv" pip install --quiet --python .venv/oldest/bin/python --resolution lowest-direct \
		--requirement pyproject.toml --all-extras --group pipeline --group checks
	PATH="$(CURDIR)/.venv/oldest/bin:$$PATH" PYTHONPATH="$(CURDIR)" \
		.venv/oldest/bin/python -m pytest -n auto --dist loadfile tests

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

lab: $(INSTALLED)
	"$(BIN)/jupyter" lab notebooks

bench: $(INSTALLED)
	"$(BIN)/python" -m benchmarks $(ONLY)

# `make berlin DATA=FOLDER`; see berlin/README.md. The link keeps your path out of what is committed.
berlin: $(INSTALLED)
	$(if $(DATA),ln -sfn "$$(cd "$(DATA)" && pwd)" berlin/data)
	@test -e berlin/data/. || { echo "Name the register's folder: make berlin DATA=FOLDER"; exit 1; }
	"$(BIN)/dvc" repro --force berlin/dvc.yaml

# Rewrites requirements.txt after a change to the dependencies in pyproject.toml.
pins: $(INSTALLED)
	"$(BIN)/uv" pip compile pyproject.toml --all-extras --group pipeline --group checks --universal \
		--python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.txt

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --constraint requirements.txt uv
	.venv/bin/uv pip install --quiet --python .venv/bin/python --compile-bytecode \
		--requirement requirements.txt --editable .
	touch $@
