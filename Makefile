TARGET := $(or $(CARGO_TARGET_DIR),target)
RELEASE := $(TARGET)/release
BUILD_PACKAGES := gcc libc6-dev pkg-config libasound2-dev libssl-dev
PEER_PACKAGES := liblo-dev python3 python3-venv
TEST_PACKAGES := $(PEER_PACKAGES) liblo-tools supercollider-server jackd2 socat iproute2 \
	shellcheck util-linux xz-utils chromium man-db mosquitto mosquitto-clients nftables openssl $(if $(shell command -v npm),,nodejs npm)
PYTHON_TOOLS := $(TARGET)/python-tools

.PHONY: build demo test lint bench tools

build:
	@tools/install-packages $(BUILD_PACKAGES)
	cargo build --release --locked

demo: build
	$(RELEASE)/crosspatch demo

test: lint build
	CROSSPATCH_BUILD=$(RELEASE) cargo test --workspace --locked --no-fail-fast

tools: $(PYTHON_TOOLS)/installed node_modules/.package-lock.json

lint: tools
	@tools/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	shellcheck .ci/run tools/install-packages tests/run-in-vm
	$(PYTHON_TOOLS)/bin/ruff check --no-cache --isolated --select E4,E7,E9,F . bench/compare
	$(PYTHON_TOOLS)/bin/mypy --cache-dir=/dev/null bench/compare bench/*.py
	npm run --silent lint

bench: build $(PYTHON_TOOLS)/installed
	@tools/install-packages $(PEER_PACKAGES) puredata-core util-linux
	$(PYTHON_TOOLS)/bin/python -B bench/compare --binary $(RELEASE)/crosspatch \
		--picture $(TARGET)/distributions.png $(ONLY)

node_modules/.package-lock.json: package-lock.json
	@tools/install-packages $(TEST_PACKAGES)
	npm ci

$(PYTHON_TOOLS)/installed: tools/requirements.txt
	@tools/install-packages $(PEER_PACKAGES)
	python3 -m venv $(PYTHON_TOOLS)
	$(PYTHON_TOOLS)/bin/pip install --quiet --requirement $<
	touch $@
