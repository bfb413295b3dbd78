# Every target sets up what it needs in .venv. Python 3.11+ and Rust must be on the PATH.
PYTHON ?= python3
BIN := .venv/bin
MATURIN := env -u CONDA_PREFIX VIRTUAL_ENV=$(abspath .venv) $(BIN)/maturin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs')

# Packages are installed uncompiled, so without bytecode every subprocess would compile SciPy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-rust test-python lint lint-rust lint-python format docs wheel installs validate aigner bench scaling clean

demo: .venv/built
	$(BIN)/python examples/million.py

test: test-rust test-python

test-rust:
	cargo test --locked

# Tests run side by side, and BLAS threads would only wait on each other.
test-python: .venv/built
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal

lint: lint-rust lint-python

lint-rust:
	cargo fmt --check
	PYO3_PYTHON=$(PYTHON) cargo clippy --locked --all-targets --all-features -- -D warnings

lint-python: .venv/built
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy
	$(BIN)/stubtest sparsehawk._core --mypy-config-file pyproject.toml

format: .venv/tools
	cargo fmt
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

docs: .venv/tools
	$(BIN)/mkdocs build --strict --quiet
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

wheel: .venv/tools
	rm -rf dist
	$(MATURIN) build --profile wheel --locked --quiet --out dist
	$(MATURIN) sdist --out dist

installs: wheel
	.ci/try-install dist/*.whl
	.ci/try-install dist/*.tar.gz
	.ci/try-install "git+file://$(CURDIR)"

validate: .venv/built
	$(BIN)/pytest tests/test_mascart.py tests/test_sbml.py --full-size -s -o faulthandler_timeout=0 $(OPTIONS)

aigner: .venv/built
	$(BIN)/python benches/aigner.py

bench: .venv/built .venv/peers
	$(BIN)/python benches/workloads.py $(ONLY)
ifndef ONLY
	$(BIN)/python benches/methods.py
endif

scaling: .venv/built
	$(BIN)/python benches/scaling.py
	$(BIN)/python benches/growth.py

clean:
	rm -rf .venv target dist site python/sparsehawk/_core*.so

.venv/tools: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade "pip>=25.1"
	$(BIN)/python -m pip install --quiet --no-compile --group dev
	touch $@

.venv/peers: .venv/tools
	$(BIN)/python -m pip install --quiet --group peers
	touch $@

.venv/built: .venv/tools $(RUST)
	$(MATURIN) develop --profile wheel --locked --quiet
	touch $@
