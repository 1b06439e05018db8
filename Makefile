PYTHON ?= python3
# What `make demo` runs. STUDY=all runs every stage.
STUDY ?= ventricular_multiview
# Stages call `python`, which must be this environment's.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
BIN := .venv/bin

.PHONY: demo repro test lint bench

demo: .venv/installed
	$(BIN)/ecglens demo $(addprefix --study ,$(STUDY))

repro: .venv/installed
	$(BIN)/dvc repro
	$(BIN)/python -m docs.tables
	$(BIN)/python -m docs.pipeline_picture ventricular_multiview

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ecglens needs Python 3.11 or later. Name one with PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/installed: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --requirement requirements.txt --editable .
	touch $@

.venv/installed-dev: requirements-dev.txt requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --requirement requirements-dev.txt --editable .
	touch .venv/installed $@
