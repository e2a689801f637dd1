PYTHON ?= python3
BIN := .venv/bin
# The demo uses every kind of kernel. Compiled once here, they keep no command waiting.
COMPILE := $(BIN)/python -m compileall -q forewarn monitor streams && $(BIN)/python -m streams.demo.compiling
# None of these needs a service.
FAST_TESTS := $(addprefix tests/monitor/,alerts core engine forecast intake limits mission) \
	$(addprefix tests/streams/,messages runtime wire)
DISPLAY_MODULES := tests/deployment/display/node_modules

.PHONY: install demo test test-fast test-long lint services

install: .venv/.installed

demo: install
	$(BIN)/forewarn demo

test:
	$(MAKE) --jobs 2 services lint
	$(BIN)/pytest -m "not long" --numprocesses 3 --dist loadfile --no-loadscope-reorder --durations 10

test-fast: .venv/.installed-dev
	$(BIN)/pytest -m "not long" --numprocesses 2 --dist worksteal $(FAST_TESTS)

test-long: .venv/.installed-dev services $(DISPLAY_MODULES)/.installed
	$(BIN)/pytest -m long

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

services:
	scripts/install-services

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --constraint constraints.txt --editable .
	$(COMPILE)
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[deep,dev]"
	$(COMPILE)
	touch $@ .venv/.installed

$(DISPLAY_MODULES)/.installed: tests/deployment/display/package.json
	scripts/install-services node
	cd $(<D) && npm install --no-package-lock --ignore-scripts --no-audit --no-fund
	touch $@
