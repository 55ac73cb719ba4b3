PYTHON ?= python3
VENV ?= .venv
# Which versions of the package's own dependencies to install: highest, or lowest-direct.
RESOLUTION ?= highest
READY := $(VENV)/.ready
INSTALL := $(VENV)/bin/uv pip install --quiet --python $(VENV)/bin/python
# These compile no model, and are where the libraries' versions differ most.
CHEAP := tests/data tests/curves tests/estimators

.PHONY: demo test test-slow smoke lint

demo: $(READY)
	$(VENV)/bin/bayesbass fit --example room_air_conditioners --random-seed 1 --out demo

test: $(READY)
	$(VENV)/bin/pytest -q -n 2 -m 'not slow'

test-slow: $(READY)
	$(VENV)/bin/pytest -q -n 2 -m slow

smoke: $(READY)
	$(VENV)/bin/pytest -q -n 2 -m smoke
	$(VENV)/bin/pytest -q -n 2 -m 'not slow and not smoke' $(CHEAP)

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# The tools for testing have no floors, so they come second, at their newest, and may not move the rest.
$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("bayesbass needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
ifeq ($(RESOLUTION),highest)
	$(VENV)/bin/python -m pip install --quiet --editable '.[dev]'
else
	$(VENV)/bin/python -m pip install --quiet uv
	$(INSTALL) --resolution $(RESOLUTION) --upgrade --requirements pyproject.toml
	$(VENV)/bin/uv pip freeze --quiet --python $(VENV)/bin/python --exclude-editable > $(VENV)/floors.txt
	$(INSTALL) --constraints $(VENV)/floors.txt --editable '.[dev]'
endif
	touch $@
