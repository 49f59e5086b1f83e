PYTHON ?= python3
EXTRAS ?= dev
BIN := .venv/bin
READY := .venv/.ready-$(EXTRAS)

.PHONY: demo test test-slow lint format docs benchmarks pins venv

demo: $(READY)
	@$(BIN)/mcwva demo

test: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

test-slow: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(READY)
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

docs: $(READY)
	$(BIN)/python -m mcwva.store.reference docs/tables.md
	$(BIN)/python docs/library.py

benchmarks: $(READY)
	$(BIN)/python -m benchmarks

venv: $(READY)

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "mcwva needs Python 3.11 to 3.14. Name one: make PYTHON=python3.11")'
	@echo "Installing mcwva into .venv. This takes a minute or two, once."
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --constraint requirements.txt --editable ".[$(EXTRAS)]"
	@$(BIN)/python -m compileall -q mcwva dagster_project
	@touch $@

pins:
	@folder=$$(mktemp -d) && $(PYTHON) -m venv $$folder && $$folder/bin/pip install --quiet ".[dev,deploy]" \
	  && { head -n 1 requirements.txt; $$folder/bin/pip freeze --exclude mcwva; } > $$folder/pins \
	  && mv $$folder/pins requirements.txt && rm -r $$folder
