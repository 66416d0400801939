PYTHON ?= python3
UV ?= $(or $(shell command -v uv 2>/dev/null),.tools/uv/bin/uv)
BIN := .venv/bin

.PHONY: install demo lint test test-quick

.tools/uv/bin/uv:
	$(PYTHON) -m venv .tools/uv
	.tools/uv/bin/pip install --quiet uv

install: $(filter .tools/%,$(UV))
	$(UV) sync --frozen --all-extras --compile-bytecode

demo: install
	$(BIN)/pacing demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/pytest --numprocesses 2

test-quick: install
	$(BIN)/pytest --numprocesses 2 -m 'not slow and not cluster'
