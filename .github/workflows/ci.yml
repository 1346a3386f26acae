name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install what the tests of the generated C need
        run: |
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends clang gcc-arm-none-eabi \
            libnewlib-arm-none-eabi qemu-system-arm octave octave-dev
      - run: .ci/run
