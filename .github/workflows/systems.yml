# The tests, and a real install from the jar, on Windows, macOS and Linux.
# UNTRIED: this workflow has never been run, so expect to mend both it and the tests at first.
name: Systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  jar:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python dev.py wheels
      - run: python dev.py jar
      - uses: actions/upload-artifact@v4
        with:
          name: jar
          path: dist/Kernel_Counter.jar

  test:
    needs: jar
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, python: "3.11", java: 8 }
          - { os: windows-latest, python: "3.14", java: 21 }
          - { os: macos-latest, python: "3.13", java: 21 }
          - { os: macos-15-intel, python: "3.12", java: 8 }
          - { os: ubuntu-latest, python: "3.14", java: 17 }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      # With CI set, a test that needs Xvfb would fail, and only Linux has it.
      STRICT: ${{ startsWith(matrix.os, 'ubuntu') && 'true' || '' }}
    steps:
      # The kept files are compared byte for byte.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/setup-java@v4
        with:
          distribution: zulu
          java-version: ${{ matrix.java }}
      - uses: actions/download-artifact@v4
        with:
          name: jar
          path: dist
      - name: Install a backend from the jar, with its real downloads
        run: KC_JAR=dist/Kernel_Counter.jar python dev.py test tests/fiji/test_released_jar.py
      - name: Run every test
        if: ${{ !cancelled() }}
        run: CI=$STRICT python dev.py test
