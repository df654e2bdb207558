PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: demo test test-slow test-gpu lint install

demo: $(READY)
	mkdir -p runs/demo && rm -f runs/demo/result.json
	$(BIN)/zoo eval cne-turbo-lte log-map:iterations=3 max-log-map:iterations=3 \
		--code LteTurbo:k=120,rate=1/2 --ebn0-db 1:2.5:0.5 --min-errors 50 --target-ber 1e-2 \
		--out runs/demo/result.json --plot runs/demo/curves.png
	@echo "\nThe plot is runs/demo/curves.png"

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
