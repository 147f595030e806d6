name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  # The runner has a Docker engine, so the tests take Kafka and Redis from testcontainers.
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with: {persist-credentials: false}
      - uses: actions/setup-python@v6
        with: {python-version: "3.11", cache: pip, cache-dependency-path: constraints.txt}
      - run: bash .ci/run
      - run: REQUIRE_SERVICES=1 make test CHECKED= # again, with the loops as they are shipped

  wheel:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with: {persist-credentials: false}
      - uses: actions/setup-python@v6
        with: {python-version: "3.11"}
      - run: pipx run build
      - run: pip install dist/*.whl
      - name: Run it away from the checkout
        working-directory: ${{ runner.temp }}
        run: |
          synopses demo --seconds 1
          synopses rules > rules.yml
          synopses dashboard "$GITHUB_WORKSPACE/deploy/demo/synopses.yaml" > dashboard.json
      - uses: actions/upload-artifact@v5
        with: {name: dist, path: dist}

  compose:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
        with: {persist-credentials: false}
      - run: docker build --tag kafka-synopses .
      - run: docker run --rm --read-only --tmpfs /tmp kafka-synopses demo --seconds 1
      - run: docker compose up --build --wait --wait-timeout 600
      - run: bash .github/check-grafana.sh http://127.0.0.1:3000
      - if: failure()
        run: docker compose logs --tail 200
