name: Checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: checks-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    name: .ci/${{ matrix.script }}
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        script: [run, oldest, sanitize]
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: actions/setup-python@a309ff8b426b58ec0e2a45f0f869d46889d02405 # v6.2.0
        with:
          python-version: "3.11"
      - name: Install limma
        run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends r-bioc-limma
      - run: bash ".ci/$SCRIPT"
        env:
          SCRIPT: ${{ matrix.script }}

  others:
    name: Tests on ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, windows-latest]
        python: ["3.14"]
        numpy: [numpy]
        include:
          # The only supported setting in which NumPy's default integer has 32 bits.
          - { os: windows-latest, python: "3.11", numpy: "numpy==1.26.*" }
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: actions/setup-python@a309ff8b426b58ec0e2a45f0f869d46889d02405 # v6.2.0
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[test]" "$NUMPY"
        shell: bash
        env:
          NUMPY: ${{ matrix.numpy }}
      - run: python -m pytest
        env:
          CI: "" # R is not installed here, and under CI the limma tests refuse to be skipped.
