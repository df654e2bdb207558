PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: demo docs test test-slow test-gpu lint install

demo: $(READY)
	$(BIN)/python examples/demo.py

docs: $(READY)
	$(BIN)/python -m mkdocs build --strict
	@echo "To read it, with search: $(BIN)/python -m mkdocs serve"

test: $(READY)
	$(BIN)/python -m pytest -n auto --dist worksteal

test-slow: $(READY)
	$(BIN)/python -m pytest -m slow -n auto --dist worksteal

test-gpu: $(READY)
	ZOO_TEST_DEVICE=cuda $(BIN)/python -m pytest -m gpu -n auto --maxprocesses 8 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

install: $(READY)

# The torch release that the cards were measured with goes in first. The package itself accepts others.
$(READY): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -c "import torch" 2>/dev/null || $(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
