PYTHON ?= python3
# Stages call `python`, which must be this environment's.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
BIN := .venv/bin

.PHONY: demo repro test lint bench

# By default one study runs, as far as its metrics. STUDY=all runs every stage.
demo: .venv/installed
	$(BIN)/ecglens demo $(if $(STUDY),$(addprefix --study ,$(STUDY)),--study ventricular_multiview --no-report)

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
