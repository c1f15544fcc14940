PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-kafka test-system lint bench clean

demo: .venv/.with-demo
	$(BIN)/streamer demo

# Parallel workers must collect the same tests in the same order, hence the fixed hash seed.
# Three keep two cores busy, because the daemon's tests spend much of their time waiting.
test: .venv/.with-dev
	PYTHONHASHSEED=0 $(BIN)/pytest -q -n 3 --dist loadfile

test-kafka: .venv/.with-dev
	$(BIN)/pytest -q -m kafka

test-system: .venv/.with-dev
	$(BIN)/pytest -q -m system

lint: .venv/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.with-bench
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.night
	$(BIN)/python -m benchmarks.kernel

clean:
	rm -rf .venv build *.egg-info

.venv/.with-%: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[$*]"
	touch $@
