#!/usr/bin/env bash
# Checks that the benchmark runs. Its timings are not checked.
set -euo pipefail

luacheck --quiet --std luajit --globals wrk init request response 'done' -- benches/load.lua
cargo build --locked
benches/run.py --quick --binary "${CARGO_TARGET_DIR:-target}/debug/rosterpub"
