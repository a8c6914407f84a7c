# This workflow has never been run. Its first run may show faults of the tests as well as of the program.
# Linux is covered by .ci/run.
name: macOS and Windows

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
        node: [20, 26]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
        with:
          # Some tests build the first release from the history.
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm ci
      - run: npm start

      # With CI set, a test that lacks its program fails where it would be skipped. Sockets need a short TMPDIR.
      - name: The tests that do not read Linux's /proc
        if: runner.os == 'macOS'
        run: |
          CI= TMPDIR=/tmp npx vitest run $(grep -rL --include='*.test.ts' /proc test)

      - name: The tests written for Windows
        if: runner.os == 'Windows'
        run: node --test-reporter=spec scripts/ci/windows.mjs dist/env-vault.cjs
      - name: The unit tests that need no Unix
        if: runner.os == 'Windows' && !cancelled()
        run: CI= npx vitest run test/base test/protocol test/vault/keys test/vault/merge test/vault/secrets
