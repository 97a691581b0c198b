PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python .ci/install.py
# Installing compiles nothing, so a first import must be able to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint test-slow test-system bench docs wheels pins clean

run: $(VENV)/.run
	$(BIN)/popemu run pairing-i1

test: lint
	$(BIN)/pytest -m 'not slow and not system' --numprocesses auto --quiet

test-slow: $(VENV)/.dev
	$(BIN)/pytest -m slow --numprocesses auto --quiet

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/mypy --package popemu
	$(BIN)/lint-imports --no-cache --no-logo

# Needs Docker with Compose, Chromium and debootstrap. What is missing is skipped, unless CI is set.
test-system: $(VENV)/.dev
	$(BIN)/pytest -m system --quiet

bench: $(VENV)/.dev
	$(INSTALL) --requirement benchmarks/requirements.txt
	$(BIN)/python benchmarks/run.py $(ONLY)

docs: $(VENV)/.dev
	$(BIN)/python benchmarks/study.py
	$(BIN)/python docs/tools/refresh.py
	$(BIN)/python docs/tools/references.py

# For building the image with no network.
wheels: | $(BIN)/python
	rm -rf wheels build
	$(BIN)/python -m pip wheel --quiet --constraint constraints.txt --wheel-dir wheels .

pins:
	rm -rf $(VENV)
	sed -i '2,$$d' constraints.txt
	$(MAKE) $(VENV)/.dev
	$(BIN)/python -m pip freeze --exclude-editable >> constraints.txt

clean:
	rm -rf $(VENV) build dist wheels *.egg-info .*_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "popemu needs Python 3.11+")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt requirements-dev.txt requirements-ppsim.txt | $(BIN)/python
	$(INSTALL) --editable '.[all]' --requirement requirements-dev.txt
	$(INSTALL) --no-deps --requirement requirements-ppsim.txt
	touch $@ $(VENV)/.run
