name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  checks:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install the libraries for 3D plots
        run: sudo tools/graphics-libraries
      - name: Lint, test, and build the manual and the wheel
        run: .ci/run

  mne-main:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install the libraries for 3D plots
        run: sudo tools/graphics-libraries
      - name: Install the package, then MNE's main branch
        run: |
          make .venv/.has-test
          .venv/bin/python -m pip install --upgrade "mne @ git+https://github.com/mne-tools/mne-python@main"
      - name: Test
        run: make test
