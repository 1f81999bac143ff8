name: check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - uses: actions/cache@v5
        with:
          path: |
            ~/.cargo/registry
            target/debug
            target/release
            target/tools
          key: ${{ runner.os }}-rust-1.95-${{ hashFiles('Cargo.lock', 'Cargo.toml', 'scripts/check') }}
      - run: sudo apt-get update && sudo apt-get install -y minisat ngspice time zstd
      - run: scripts/check
