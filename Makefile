PYTHON ?= python3
VENV ?= .venv
READY := $(VENV)/.ready

.PHONY: demo test test-slow lint

demo: $(READY)
	$(VENV)/bin/bayesbass fit --example room_air_conditioners --random-seed 1 --out demo

test: $(READY)
	$(VENV)/bin/pytest -q -n 2 -m 'not slow'

test-slow: $(READY)
	$(VENV)/bin/pytest -q -n 2 -m slow

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("bayesbass needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable '.[dev]'
	touch $@
