TARGET := $(or $(CARGO_TARGET_DIR),target)
RELEASE := $(TARGET)/release
BUILD_PACKAGES := gcc libc6-dev pkg-config libasound2-dev
BENCH_PACKAGES := liblo-dev python3
TEST_PACKAGES := $(BENCH_PACKAGES) python3-venv liblo-tools supercollider-server jackd2 socat iproute2 \
	shellcheck util-linux xz-utils $(if $(shell command -v npm),,nodejs npm)
PYTHON_TOOLS := $(TARGET)/python-tools

.PHONY: build demo test lint bench

build:
	@tools/install-packages $(BUILD_PACKAGES)
	cargo build --release --locked

demo: build
	$(RELEASE)/crosspatch demo

test: lint build
	CROSSPATCH_BUILD=$(RELEASE) cargo test --workspace --locked --no-fail-fast

lint:
	@tools/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	shellcheck .ci/run tools/install-packages tests/run-in-vm
	test -x $(PYTHON_TOOLS)/bin/mypy || \
		{ python3 -m venv $(PYTHON_TOOLS) && $(PYTHON_TOOLS)/bin/pip install --quiet ruff mypy; }
	$(PYTHON_TOOLS)/bin/ruff check --no-cache --isolated --select E4,E7,E9,F . bench/compare
	$(PYTHON_TOOLS)/bin/mypy --cache-dir=/dev/null bench/compare bench/save_to_effect.py
	cd tests/peers && { test -d node_modules || npm ci; } && npm run --silent lint

bench: build
	@tools/install-packages $(BENCH_PACKAGES)
	bench/compare --binary $(RELEASE)/crosspatch
	bench/save_to_effect.py $(RELEASE)/crosspatch
