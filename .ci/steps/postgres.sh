#!/usr/bin/env bash
# Every black-box test, with PostgreSQL as the store. The contract suite and the tests under
# postgres:: start servers of their own, and have run with the other ignored tests.
set -euo pipefail

git ls-files -z -- '*.sql' | xargs -0 sqlfluff lint
tests/with-postgres.sh .ci/test.sh --test blackbox -- --include-ignored --skip postgres::
