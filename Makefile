PYTHON ?= python3
BIN = .venv/bin
TESTS = -m pytest -n auto --dist worksteal

.PHONY: demo test test-slow studies test-lowest lint docs bench

demo: .venv/has-base
	$(BIN)/bilinear demo

test: .venv/has-test
	$(BIN)/python $(TESTS) -m "not study and not slow"

test-slow: .venv/has-test
	$(BIN)/python $(TESTS) -m "slow and not study"

studies: .venv/has-test
	$(BIN)/python $(TESTS) -m study

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-docs
	$(BIN)/python -m sphinx -q -W --keep-going -E docs build/docs
	@echo "Open build/docs/index.html"

bench: .venv/has-bench studies
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.default_coverage
	$(BIN)/python -m benchmarks.bench_coverage
	$(BIN)/python -m benchmarks.false_alarms
	$(BIN)/python -m benchmarks.meter_verdicts

# The quick and the slow tests, with each dependency at the lower bound that pyproject.toml declares.
test-lowest:
	$(PYTHON) -m venv build/lowest
	sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > build/lowest/pins.txt
	build/lowest/bin/python -m pip install -q -r build/lowest/pins.txt -e ".[test]"
	build/lowest/bin/python $(TESTS) -m "not study"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
