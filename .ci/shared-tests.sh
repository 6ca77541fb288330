#!/usr/bin/env bash
# Prints the name of each test whose #[ignore] reason mentions ../shared. Runs no test.
set -euo pipefail

# A test binary shows the reason only when it is asked to run the test without --ignored.
ignored=$(cargo test --quiet --locked --tests -- --ignored --list | sed -n 's/: test$//p')
mapfile -t names <<<"$ignored"
cargo test --quiet --locked --tests -- --format pretty --color never --exact "${names[@]}" |
  sed -n 's|^test \(.*\) \.\.\. ignored, .*\.\./shared.*|\1|p' | grep . ||
  { echo "$0: found no test that needs ../shared" >&2; exit 1; }
