#!/usr/bin/env bash
# Checks the format of all C and C++, and lints what builds on the PC.
set -euo pipefail
cd "$(dirname "$0")/.."

git ls-files -z '*.c' '*.cc' '*.h' | xargs -0 clang-format --dry-run --Werror

node_headers=$(node -p 'path.resolve(process.execPath, "../../include/node")')
quickjs=$(scripts/quickjs-for-pc.sh)
git ls-files -z 'native/*.cc' |
  xargs -0 -P "$(nproc)" -I {} clang-tidy --quiet {} -- -std=c++17 -Wall -Wextra \
    -D_FILE_OFFSET_BITS=64 -DNAPI_VERSION=8 -DNAPI_CPP_EXCEPTIONS \
    -isystem "$node_headers" -isystem node_modules/node-addon-api -isystem "$quickjs"
