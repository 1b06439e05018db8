PYTHON ?= python3
# Stages call `python`, which must be this environment's.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
BIN := .venv/bin

.PHONY: demo install-cpu repro test lint bench

# `make install-cpu` leaves .venv/conda, and later installs must not replace its PyTorch with PyPI's.
ifeq ($(wildcard .venv/conda),)
INSTALL := $(BIN)/python -m pip install --requirement
else
INSTALL := sh install-cpu.sh
endif

# By default one study runs, as far as its metrics. STUDY=all runs every stage.
demo: .venv/installed
	$(BIN)/ecglens demo $(if $(STUDY),$(addprefix --study ,$(STUDY)),--study ventricular_multiview --no-report)

install-cpu:
	sh install-cpu.sh
	$(BIN)/python -m pip install --editable .
	touch .venv/installed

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
	@$(PYTHON) check_platform.py
	$(PYTHON) -m venv .venv

.venv/installed: requirements.txt pyproject.toml | $(BIN)/python
	$(INSTALL) requirements.txt
	$(BIN)/python -m pip install --editable .
	touch $@

.venv/installed-dev: requirements-dev.txt requirements.txt pyproject.toml | $(BIN)/python
	$(INSTALL) requirements-dev.txt
	$(BIN)/python -m pip install --editable .
	touch .venv/installed $@
