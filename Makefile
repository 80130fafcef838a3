# Each target does its own set-up. Targets for one part of the project live in tools/make/.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
C_FLAGS := -std=c99 -Wall -Wextra -Wpedantic -Werror -ffp-contract=off
CORE_SOURCES := $(wildcard core_c/*.c)
DECISIONS := $(wildcard $(addprefix edge/ventsync/portable/,*.py alarm/*.py core/*.py detect/*.py))

.PHONY: setup test test-packaging test-slow lint clean
setup: $(READY)

$(READY): pyproject.toml setup.py $(wildcard bindings/*.py core_c/*.[ch] core_c/*/*.[ch]) $(DECISIONS)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

test: $(READY)
	$(BIN)/pytest -q -n 2 -m 'not ward and not micropython and not packaging and not slow'

test-packaging: $(READY)
	$(BIN)/pytest -q -m packaging

test-slow: $(READY)
	$(BIN)/pytest -q -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf build dist $(VENV) edge/*.egg-info
	find edge -name '*.so' -delete

include $(wildcard tools/make/*.mk)
