name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  everything:
    name: All checks on Linux
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # pip clones this checkout, as a git URL
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
      # A newer Clippy has new lints, which should not fail an unrelated change.
      - run: rustup toolchain install 1.95 --component clippy,rustfmt && rustup default 1.95
      - run: .ci/run

  tests:
    name: Tests on ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04-arm, macos-15, windows-2025]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install ".[test]"
      - run: cargo test --locked --quiet
      - run: python -m pytest -m "not slow" --numprocesses auto

  wheels:
    name: Wheel for ${{ matrix.system }}
    if: github.ref_type == 'tag' || github.event_name == 'workflow_dispatch'
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        # x86-64, then AArch64.
        system:
          [ubuntu-24.04, macos-15-intel, windows-2025, ubuntu-24.04-arm, macos-15, windows-11-arm]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install -r tools/requirements.txt
      - run: python tools/distribute.py dist --repository "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
      - name: Run the wheel outside the checkout
        run: |
          python -m pip install --only-binary :all: dist/*.whl
          cd "$RUNNER_TEMP"
          python -m qlbe
      - name: Check that the tag is the version
        if: github.ref_type == 'tag'
        run: test "$(python -m qlbe --version | tr -d '\r')" = "qlbe ${GITHUB_REF_NAME#v}"
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.system }}
          path: dist/*.whl
          if-no-files-found: error
      - uses: actions/upload-artifact@v4
        if: matrix.system == 'ubuntu-24.04'
        with:
          name: sdist
          path: dist/*.tar.gz
          if-no-files-found: error
