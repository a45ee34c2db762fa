name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

env:
  PEERS: >-
    nginx-light apache2-bin redis-server tinyproxy microsocks nghttp2-client
    python3-httpbin python3-aiosmtpd

jobs:
  # With no npm step there is no .std folder, so this runs against the real packages of JSR.
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - run: sudo apt-get update && sudo apt-get install -y $PEERS
      - run: deno fmt --check
      - run: deno lint
      - run: deno task test
      - run: bash tools/check-telemetry.sh
      - run: deno publish --dry-run

  oldest-deno:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: sudo apt-get update && sudo apt-get install -y $PEERS
      - run: bash tools/check-oldest-deno.sh

  npm-package:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: node tools/deno.mjs --version && echo "$PWD/node_modules/deno" >> "$GITHUB_PATH"
      - run: bash tools/check-install.sh
      - run: bash tools/check-runtimes.sh

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [test, oldest-deno, npm-package]
    runs-on: ubuntu-latest
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - name: Check that the tag is the version
        run: test "v$(jq -r .version deno.json)" = "$GITHUB_REF_NAME"
      - run: deno publish
