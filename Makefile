# Every target sets up what it needs in .venv. Python 3.11+ and Rust must be on the PATH.
PYTHON ?= python3
BIN := .venv/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs')

.PHONY: demo test lint format validate aigner bench scaling clean

demo: .venv/built
	$(BIN)/python examples/million.py

test: .venv/built
	cargo test --locked
	$(BIN)/pytest --numprocesses auto --dist worksteal

lint: .venv/built
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --all-targets --all-features -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

format: .venv/tools
	cargo fmt
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

validate: .venv/built
	$(BIN)/pytest tests/test_mascart.py --full-size -s -o faulthandler_timeout=0

aigner: .venv/built
	$(BIN)/python benches/aigner.py

bench: .venv/built .venv/peers
	$(BIN)/python benches/workloads.py $(ONLY)

scaling: .venv/built
	$(BIN)/python benches/scaling.py

clean:
	rm -rf .venv target dist python/sparsehawk/_core*.so

.venv/tools: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade "pip>=25.1"
	$(BIN)/python -m pip install --quiet --group dev
	touch $@

.venv/peers: .venv/tools
	$(BIN)/python -m pip install --quiet --group peers
	touch $@

.venv/built: .venv/tools $(RUST)
	env -u CONDA_PREFIX VIRTUAL_ENV=$(abspath .venv) $(BIN)/maturin develop --release --locked --quiet
	touch $@
