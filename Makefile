PYTHON ?= python3
UV ?= $(or $(shell command -v uv 2>/dev/null),.tools/uv/bin/uv)
BIN := .venv/bin
LOWEST := .tools/lowest

.PHONY: install loops demo airflow bench docs lint programs test test-quick test-cluster test-lowest

.tools/uv/bin/uv:
	$(PYTHON) -m venv .tools/uv
	.tools/uv/bin/pip install --quiet uv

install: $(filter .tools/%,$(UV))
	$(UV) sync --frozen --all-extras --compile-bytecode

# The replay's loops compile on first use. This does it once, not in each test process.
loops: install
	$(BIN)/python -m pipeline.pacing.replay.warm_up

demo: install
	$(BIN)/pacing demo

airflow: install
	$(BIN)/python -m scripts.local_airflow

.env:
	$(PYTHON) scripts/write_env.py $@
	mkdir -p pacing-data/compose/inbox

bench: install
	$(BIN)/python -m benchmarks $(ONLY)

docs: install
	$(BIN)/python -m scripts.data_dictionary > docs/data-dictionary.md

programs:
	@scripts/install_programs.sh

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint loops programs
	$(BIN)/pytest --numprocesses 2

test-quick: loops
	$(BIN)/pytest --numprocesses 2 -m 'not slow and not cluster'

test-cluster: loops programs
	$(BIN)/pytest -m cluster --capture=no

# The oldest Python and dependencies that pyproject.toml allows, in a venv of their own. Airflow is left out,
# since its own requirements would lift the others. The tests' tools are the newest that fit.
test-lowest: programs $(filter .tools/%,$(UV))
	$(UV) venv --quiet --clear --python 3.11 $(LOWEST)
	$(UV) pip compile --quiet --python $(LOWEST) --resolution lowest-direct --extra postgres --extra s3 \
		pyproject.toml --output-file $(LOWEST)/pins.txt
	$(UV) pip install --quiet --python $(LOWEST) --compile-bytecode --requirements $(LOWEST)/pins.txt \
		--editable . duckdb hypothesis 'moto[server]' psutil pytest
	$(LOWEST)/bin/pytest tests/cli tests/lake/test_s3.py tests/lake/test_large_files.py tests/lake/test_layout.py \
		tests/logs/files tests/logs/fields/test_times.py tests/warehouse/test_load.py
