name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    # The tests install Debian's packages and kernel, and make network namespaces.
    container:
      image: rust:1-bookworm
      options: --privileged --init --shm-size=1g
    steps:
      - uses: actions/checkout@v4
      - run: rustup component add clippy rustfmt
      - run: .ci/run

  make:
    strategy:
      fail-fast: false
      matrix:
        target: [audit, memcheck]
    runs-on: ubuntu-latest
    timeout-minutes: 45
    container: rust:1-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: make ${{ matrix.target }}

  check:
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable --no-self-update
      - run: cargo +stable check --locked --workspace --exclude crosspatch-tests
