TARGET := $(or $(CARGO_TARGET_DIR),target)
RELEASE := $(TARGET)/release
BUILD_PACKAGES := gcc libc6-dev pkg-config libasound2-dev libssl-dev
PEER_PACKAGES := liblo-dev python3 python3-venv
TEST_PACKAGES := $(PEER_PACKAGES) liblo-tools supercollider-server jackd2 socat iproute2 curl \
	shellcheck util-linux mount binutils xz-utils chromium man-db mosquitto mosquitto-clients nftables openssl puredata-core systemd $(if $(shell command -v npm),,nodejs npm)
PORTABLE_CRATES := --workspace --exclude crosspatch-tests --exclude crosspatch-parsers
PYTHON_SCRIPTS := bench/compare tools/dist tools/try-packages
PYTHON_TOOLS := $(TARGET)/python-tools
export CROSS_TARGET_DIR ?= $(TARGET)/cross
DIST_PACKAGES := binutils python3 python3-venv
SYSTEMS ?= host $(if $(findstring Linux x86_64,$(shell uname -sm)),aarch64 windows)
PROFILE ?= release
TESTED ?= quick
BUILT := $(patsubst dev,debug,$(PROFILE))
MACS := aarch64-apple-darwin x86_64-apple-darwin
SOAK_SECONDS ?= 1200
MODEL_STEPS ?= 1000000
FUZZ_SECONDS ?= 180
PARSERS ?= $(basename $(notdir $(wildcard fuzz/fuzz_targets/*.rs)))
CARGO_FUZZ ?= $(TARGET)/cargo-fuzz/bin/cargo-fuzz
CARGO_DENY ?= $(TARGET)/cargo-deny/bin/cargo-deny
CHECKS ?= advisories bans licenses sources

.PHONY: build demo test test-page lint check-systems test-windows test-arm bench bench-lights bench-uno soak models fuzz audit memcheck tools
.PHONY: dist dist-host dist-aarch64 dist-windows dist-macos

build:
	@tools/install-packages $(BUILD_PACKAGES)
	cargo build --release --locked $(PORTABLE_CRATES)

demo: build
	$(RELEASE)/crosspatch demo

# TESTED=release runs the tests on the build that users get.
# The build needs few packages, so it runs while `lint` installs the rest.
test:
	@tools/install-packages $(BUILD_PACKAGES)
	cargo build --profile $(TESTED) --locked $(PORTABLE_CRATES) & \
		$(MAKE) lint && tools/unpack-ola $(TARGET)/ola && cargo test --workspace --locked --tests --no-run --quiet; \
		status=$$?; wait $$! && exit $$status
	tools/run-tests $(TARGET)/$(TESTED)

# All tests of the page, with those that `make test` leaves out for time.
test-page: tools
	@tools/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	cargo build --profile $(TESTED) --locked $(PORTABLE_CRATES)
	CROSSPATCH_BUILD=$(TARGET)/$(patsubst dev,debug,$(TESTED)) cargo test --workspace --locked --test program -- \
		--include-ignored page:: learning:: watching::

tools: $(PYTHON_TOOLS)/installed node_modules/.package-lock.json

lint: tools
	@tools/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	cargo clippy --manifest-path fuzz/Cargo.toml --target-dir $(TARGET) --no-default-features -- -D warnings
	shellcheck .ci/run tools/cross tools/emulator tools/test-emulated tools/systems.sh tools/install-packages tools/memcheck tools/unpack-ola \
		tools/run-tests packaging/debian/* tests/run-in-vm
	$(PYTHON_TOOLS)/bin/actionlint .github/workflows/*.yml
	$(PYTHON_TOOLS)/bin/ruff check --no-cache --isolated --select E4,E7,E9,F . $(PYTHON_SCRIPTS)
	$(PYTHON_TOOLS)/bin/mypy --cache-dir=$(TARGET)/mypy --scripts-are-modules $(PYTHON_SCRIPTS) bench/*.py tools/packing
	npm run --silent lint

# With mingw's thread-locals, clippy asks for `const` even where it is written.
check-systems:
	tools/cross windows clippy $(PORTABLE_CRATES) -- -D warnings -A clippy::missing_const_for_thread_local
	tools/cross macos clippy $(PORTABLE_CRATES) -- -D warnings

test-windows: tools
	@tools/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	tools/test-emulated windows

test-arm: tools
	@tools/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	tools/test-emulated aarch64

bench: build $(PYTHON_TOOLS)/installed
	@tools/install-packages $(PEER_PACKAGES) puredata-core util-linux iproute2
	$(PYTHON_TOOLS)/bin/python -B bench/compare --binary $(RELEASE)/crosspatch \
		--picture $(TARGET)/distributions.png $(ONLY)
	$(if $(filter o2,$(or $(ONLY),o2)),cargo run --quiet --locked -p crosspatch-o2 --example clock_on_a_simulated_link)

# BINARY=PATH measures that program, and builds none.
bench-lights: $(if $(BINARY),,build)
	@tools/install-packages python3
	python3 -B bench/lights.py --binary $(or $(BINARY),$(RELEASE)/crosspatch)

bench-uno: $(if $(BINARY),,build)
	@tools/install-packages gcc libc6-dev python3 libsimavr-dev gcc-avr avr-libc arduino-core-avr
	python3 -B bench/uno.py --binary $(or $(BINARY),$(RELEASE)/crosspatch) $(ONLY)

soak: build tools
	@tools/install-packages $(TEST_PACKAGES)
	CROSSPATCH_BUILD=$(RELEASE) SOAK_SECONDS=$(SOAK_SECONDS) \
		cargo test --workspace --locked --test soak -- --include-ignored --show-output --test-threads=3

models:
	MODEL_STEPS=$(MODEL_STEPS) cargo test --release --locked -p crosspatch-core --test core models
	MODEL_STEPS=$(MODEL_STEPS) cargo test --release --locked -p crosspatch-rtpmidi model

# Without a sanitizer, it needs no nightly compiler.
fuzz: $(CARGO_FUZZ)
	@tools/install-packages g++
	cargo run --locked -p crosspatch-parsers --example write_samples $(TARGET)/fuzz/corpus
	set -e; for parser in $(PARSERS); do \
		$(CARGO_FUZZ) run --sanitizer none --target-dir $(TARGET)/fuzz $$parser \
			$(TARGET)/fuzz/corpus/$$parser -- -max_total_time=$(FUZZ_SECONDS) -timeout=10 -max_len=4096; \
	done

# The advisories are fetched from the internet.
audit: $(CARGO_DENY)
	$(CARGO_DENY) --locked check $(CHECKS)

memcheck:
	@tools/install-packages $(BUILD_PACKAGES) socat valgrind
	tools/memcheck

dist: $(SYSTEMS:%=dist-%)

dist-host:
	@tools/install-packages $(BUILD_PACKAGES) $(DIST_PACKAGES)
	cargo build --profile $(PROFILE) --locked
	tools/dist $(TARGET)/$(BUILT)/crosspatch dist

dist-aarch64:
	@tools/install-packages $(DIST_PACKAGES)
	tools/cross aarch64 build --profile $(PROFILE) $(PORTABLE_CRATES) --bin crosspatch
	tools/cross aarch64 with tools/dist $(CROSS_TARGET_DIR)/aarch64-unknown-linux-gnu/$(BUILT)/crosspatch dist

dist-windows:
	@tools/install-packages $(DIST_PACKAGES)
	tools/cross windows build --profile $(PROFILE) $(PORTABLE_CRATES) --bin crosspatch
	tools/cross windows with tools/dist $(CROSS_TARGET_DIR)/x86_64-pc-windows-gnu/$(BUILT)/crosspatch.exe dist

# Only on a Mac, with both targets from rustup. The signature is nobody's, but Apple silicon needs one.
dist-macos:
	MACOSX_DEPLOYMENT_TARGET=11.0 cargo build --profile $(PROFILE) --locked --bin crosspatch $(MACS:%=--target %)
	lipo -create -output $(TARGET)/$(BUILT)/crosspatch-universal $(MACS:%=$(TARGET)/%/$(BUILT)/crosspatch)
	codesign --force --sign - --identifier crosspatch $(TARGET)/$(BUILT)/crosspatch-universal
	tools/dist $(TARGET)/$(BUILT)/crosspatch-universal dist

$(CARGO_DENY):
	@tools/install-packages $(BUILD_PACKAGES)
	cargo install --locked --debug --root $(TARGET)/cargo-deny cargo-deny

$(CARGO_FUZZ):
	cargo install --locked --debug --root $(TARGET)/cargo-fuzz cargo-fuzz

node_modules/.package-lock.json: package-lock.json
	@tools/install-packages $(TEST_PACKAGES)
	npm ci

$(PYTHON_TOOLS)/installed: tools/requirements.txt
	@tools/install-packages $(PEER_PACKAGES)
	python3 -m venv $(PYTHON_TOOLS)
	$(PYTHON_TOOLS)/bin/pip install --quiet --requirement $<
	touch $@
