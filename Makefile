# Every target sets up .venv first, from the versions in uv.lock. Nothing needs root.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test test-slow lint bench soak clean

setup: .venv/ready

.venv/ready: pyproject.toml uv.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fadecore needs Python 3.11 or later: try make PYTHON=python3.11")'
	@test -x $(BIN)/uv || $(PYTHON) tools/bootstrap.py
	$(BIN)/uv sync --frozen --inexact --compile-bytecode --quiet --python $(BIN)/python
	@touch $@

demo: setup
	$(BIN)/fadecore demo -o build/demo

test: setup
	$(BIN)/pytest -n auto --maxprocesses 4 -m "not slow"

test-slow: setup
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow

# mypy cannot follow the mapping of folders to packages, so it gets a folder of links.
lint: setup
	$(BIN)/uv lock --check --quiet
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/lint/fadecore
	@for layer in model hdl boards sim cli; do ln -sfn ../../../$$layer build/lint/fadecore/$$layer; done
	cd build/lint && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p fadecore
	$(BIN)/lint-imports --no-cache --no-logo

bench: setup
	$(BIN)/python benchmarks/speed.py

# Hours long, and so not in CI. It resumes; `make soak SOAK=--help` lists its options.
soak: setup
	PYTHONPATH=tests $(BIN)/python -m soak $(SOAK)

clean:
	rm -rf build dist *.egg-info
