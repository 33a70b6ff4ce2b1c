#!/bin/bash
# Builds whatever is missing, then runs the board's tests. Arguments go to ava.
set -euo pipefail
cd "$(dirname "$0")/../.."

npx tsc
npm run --silent --if-present build:board
# With arguments, each test builds just the parts that it uses.
(($#)) || test/board/build.sh >/dev/null
exec npx ava --config test/board/ava.config.mjs "$@"
