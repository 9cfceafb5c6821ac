name: test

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
    container:
      # Debian has both software Vulkan drivers. The version is the least that the packages declare.
      image: rust:1.95-bookworm
      # One test makes network namespaces.
      options: --privileged
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # The model corpus belongs to others and is not in this repository, and its tests may not skip in
      # CI. CORPUS_REPOSITORY names a repository that holds it.
      - uses: actions/checkout@v4
        if: vars.CORPUS_REPOSITORY != ''
        with:
          repository: ${{ vars.CORPUS_REPOSITORY }}
          path: target/corpus
      - run: FARSHADE_CORPUS="$PWD/target/corpus" ./dev test
      - run: scripts/check-install
