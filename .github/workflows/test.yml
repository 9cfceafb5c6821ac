name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      # Debian has both software Vulkan drivers. The version is the least that the packages declare.
      image: rust:1.95-bookworm
      # One test makes network namespaces.
      options: --privileged
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # The model corpus belongs to others and is not in this repository. CORPUS_REPOSITORY names one that
      # holds it. Without that, its tests say that they are skipped.
      - uses: actions/checkout@v4
        if: vars.CORPUS_REPOSITORY != ''
        with:
          repository: ${{ vars.CORPUS_REPOSITORY }}
          path: target/corpus
      - run: ./dev test
        env:
          FARSHADE_CORPUS: ${{ vars.CORPUS_REPOSITORY != '' && '../target/corpus' || 'none' }}
      - run: scripts/check-install

  # These runners have no Vulkan device, so they check the CPU's bits and the stream.
  others:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: cargo test --release --locked --package farshade-math --package farshade-sim --package farshade-net
      - run: cargo build --release --locked --package farshade
      - run: target/release/farshade validate dragons --count 1 --quick --device cpu --golden tests/fixtures/dragon.golden.json
      - run: target/release/farshade soak tests/fixtures/soak-small.toml --link bad-wifi
