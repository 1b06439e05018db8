name: review

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # The tests upgrade projects that earlier releases make.
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint test

  compare:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install what the comparison needs
        run: python -m pip install --constraint requirements.txt click numpy packaging pandas pathspec pydantic ruamel.yaml safetensors scipy
      - name: Put the comparison into the job summary
        # Only a commit's hash comes from the event, and it reaches the shell as data.
        env:
          BASE: ${{ github.event.pull_request.base.sha }}
        run: python -m ecglens compare "$BASE" HEAD --markdown >> "$GITHUB_STEP_SUMMARY"
