# Builds the wheels and the plain commands. Only the build for Linux on x86-64 has been run, and
# that outside this workflow.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, ubuntu-22.04-arm, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: cargo build --release --locked -p qestim
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist --target-dir target-wheel
          manylinux: auto
      - name: Fit and build a gauge with the wheel
        run: |
          pip install dist/*.whl
          qestim fit examples/ocv_table.csv --capacity 2.5Ah --out cell.est --build generated
      - uses: actions/upload-artifact@v4
        with:
          name: qestim-${{ matrix.os }}
          path: |
            dist/*.whl
            target/release/qestim
            target/release/qestim.exe
