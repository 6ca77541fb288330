#!/usr/bin/env bash
# Usage: .ci/test.sh CARGO_OPTIONS... -- TEST_OPTIONS...
#
# Runs cargo test in two passes. The first has the tests that are not marked as needing ../shared,
# and denies them that folder, so that a missing mark fails even where the folder exists. The
# second has the marked tests, and is left out if the folder is missing.
set -euo pipefail
cd "$(dirname "$0")/.."

marked=$(.ci/shared-tests.sh)
mapfile -t names <<<"$marked"

ROSTERPUB_TEST_DENY_SHARED=1 cargo test --locked "$@" "${names[@]/#/--skip=}"
if [[ -d ../shared ]]; then
  cargo test --locked "$@" "${names[@]}"
else
  echo "../shared is missing, so the tests that need it were left out."
fi
