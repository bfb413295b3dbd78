# Every target sets up what it needs in .venv. Python 3.11+ and Rust must be on the PATH.
PYTHON ?= python3
BIN := .venv/bin
ACTIVE := env -u CONDA_PREFIX VIRTUAL_ENV="$(abspath .venv)" PATH="$(abspath $(BIN)):$$PATH"
MATURIN := $(ACTIVE) maturin
PIP := $(BIN)/python -m pip install --no-compile
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs')

# With zig as the linker, a wheel needs only glibc 2.17, whichever one this machine has.
GLIBC := $(shell getconf GNU_LIBC_VERSION 2>/dev/null)
WHEEL := --profile wheel --locked --interpreter $(BIN)/python3 $(if $(GLIBC),--zig --compatibility manylinux2014)

# Packages are installed uncompiled, so without bytecode every subprocess would compile SciPy anew.
unexport PYTHONDONTWRITEBYTECODE

# $(call quietly,COMMAND) keeps the output of a step of the set-up in a log, shown only if it fails.
quietly = $(1) >$@.log 2>&1 || { cat $@.log; exit 1; }

# $(call compile,COMMAND) runs one that compiles and installs the package.
compile = command -v cargo >/dev/null || { echo "Rust 1.89 or later is needed: see https://rustup.rs"; exit 1; }; \
	echo "Compiling the Rust core, which takes a few minutes the first time..."; \
	$(call quietly,$(1))

.PHONY: demo help test test-rust test-python lint lint-rust lint-python format docs wheel installs lowest arm validate fuzz aigner bench scaling clean

demo: .venv/extension  ## simulate a million neurons and draw them; installs only what that needs
	@echo "Simulating a million neurons..."
	@$(BIN)/python examples/demo.py

help:  ## list these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

test: test-rust test-python  ## run the Rust and Python tests

test-rust:  ## run the Rust tests alone
	cargo test --locked

# Tests run side by side, and BLAS threads would only wait on each other.
test-python: .venv/built  ## run the Python tests alone
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal

lint: lint-rust lint-python  ## run rustfmt, clippy, ruff, mypy and stubtest

lint-rust:
	cargo fmt --check
	PYO3_PYTHON=$(PYTHON) cargo clippy --locked --all-targets --all-features -- -D warnings

lint-python: .venv/built
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/stubtest sparsehawk._core --mypy-config-file pyproject.toml

format: .venv/tools  ## format the code
	cargo fmt
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

docs: .venv/tools  ## build the manual in site/, and rustdoc
	$(BIN)/mkdocs build --strict --quiet
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

wheel: .venv/tools  ## build the wheel and the sdist in dist/
	rm -rf dist
	$(MATURIN) build $(WHEEL) --quiet --out dist
	$(if $(GLIBC),$(BIN)/python .ci/check_wheel.py dist/*.whl)
	$(MATURIN) sdist --out dist

installs: wheel  ## try the wheel, the sdist and a git URL in new environments
	.ci/try-install dist/*.whl
	.ci/try-install dist/*.tar.gz
	.ci/try-install "git+file://$(CURDIR)"

lowest: wheel  ## run the Python tests at the lowest versions of the dependencies and extras
	.ci/try-lowest dist/*.whl $(OPTIONS)

arm: .venv/tools  ## build for aarch64 and test the wirings there; needs micromamba and qemu-user
	.ci/try-arm $(OPTIONS)

validate: .venv/built  ## run the statistical validation at full size (hours)
	$(BIN)/pytest tests/inference $$(grep -rl 'full.size' tests --include='test_*.py' --exclude-dir=inference) \
		--full-size -s -o faulthandler_timeout=0 $(OPTIONS)

fuzz: .venv/built .venv/fuzz  ## fuzz each parser for FUZZ_SECONDS (120); ONLY="tables dates" picks some
	for target in $(or $(ONLY),tables graphs dates expressions models saved recordings); do \
		$(BIN)/python fuzz/$$target.py -max_total_time=$(or $(FUZZ_SECONDS),120) || exit 1; \
	done

aigner: .venv/built  ## reproduce Aigner's Table 3
	$(BIN)/python benches/aigner.py

bench: .venv/built .venv/peers  ## time the workloads beside other tools; ONLY="million rat" picks some
	$(BIN)/python benches/workloads.py $(ONLY)
ifndef ONLY
	$(BIN)/python benches/methods.py
endif

scaling: .venv/built  ## measure how time and memory grow
	$(BIN)/python benches/scaling.py
	$(BIN)/python benches/growth.py

clean:  ## remove .venv and all that was built
	rm -rf .venv target dist site demo.png python/sparsehawk/_core*.so

# Files in .venv mark the steps of the set-up that are done.
.venv/base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "Python 3.11 or later is needed. Name one, as in: make demo PYTHON=python3.12"; exit 1; }
	@echo "Installing NumPy, SciPy, polars and matplotlib in .venv..."
	@$(PYTHON) -m venv .venv
	@$(call quietly,$(PIP) --upgrade "pip>=25.1")
	@$(call quietly,$(PIP) --group demo)
	@touch $@

# The demo takes Cargo's release profile, which compiles on all cores. Everything else takes that
# of the wheels, which mostly uses one. Either build replaces the other.
# Unless it is given a group, `maturin develop` adds all of `dev`.
.venv/extension: .venv/base $(RUST)
	@rm -f .venv/built
	@$(call compile,$(MATURIN) develop --profile release --locked --group demo)
	@touch $@

.venv/tools: .venv/base
	@echo "Installing the development tools in .venv..."
	@$(call quietly,$(PIP) --group dev)
	@touch $@

.venv/fuzz: .venv/tools
	@echo "Installing atheris in .venv..."
	@$(call quietly,$(PIP) --group fuzz)
	@touch $@

.venv/peers: .venv/tools
	@echo "Installing the other simulators in .venv..."
	@$(call quietly,$(PIP) --group peers)
	@touch $@

# The tests run on the very build that `make wheel` packs. `maturin develop` cannot link with zig.
.venv/built: .venv/tools $(RUST)
	@$(call compile,$(ACTIVE) MATURIN_PEP517_ARGS="$(WHEEL)" $(PIP) --no-build-isolation --editable .)
	@touch $@ .venv/extension
