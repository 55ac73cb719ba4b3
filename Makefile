PYTHON ?= python3
VENV ?= .venv
# With highest or lowest-direct, uv installs those versions of the package's own dependencies. Without, pip does.
RESOLUTION ?=
# Further packages for uv to install, which some tests use if they are there.
ALSO ?=
# How many processes run the tests. With 0, pytest's own does.
JOBS ?= 2
READY := $(VENV)/.ready
INSTALL := $(VENV)/bin/uv pip install --quiet --python $(VENV)/bin/python
PYTEST := $(VENV)/bin/pytest -q -n $(JOBS)
# Many tests start a new process, which would otherwise compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow smoke lint docs

demo: $(READY)
	$(VENV)/bin/bayesbass fit --example room_air_conditioners --random-seed 1 --out demo

test: $(READY)
	$(PYTEST) -m 'not slow'

test-slow: $(READY)
	$(PYTEST) -m 'slow or stack or smoke'

smoke: $(READY)
	$(PYTEST) -m 'smoke or numeric'

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

docs: $(READY)
	$(VENV)/bin/python docs/build.py

# The tools for testing have no floors, so they come second, at their newest, and may not move the rest.
$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("bayesbass needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
ifeq ($(RESOLUTION),)
	$(VENV)/bin/python -m pip install --quiet --editable '.[dev]'
else
	$(VENV)/bin/python -m pip install --quiet uv
	$(INSTALL) --resolution $(RESOLUTION) --upgrade --requirements pyproject.toml
	$(VENV)/bin/uv pip freeze --quiet --python $(VENV)/bin/python --exclude-editable > $(VENV)/floors.txt
	$(INSTALL) --constraints $(VENV)/floors.txt --editable '.[dev]' $(ALSO)
endif
	touch $@
