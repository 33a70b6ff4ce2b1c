#!/usr/bin/env bash
# Runs the tests that exercise native code, on a copy built with AddressSanitizer and UBSan.
set -euo pipefail
cd "$(dirname "$0")/.."

flags='-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer'
scripts/test-board-sanitizers.sh $flags

copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
npx tsc
cp -r binding.gyp package.json bin dist native test "$copy"
ln -s "$PWD/node_modules" "$copy/node_modules"
cd "$copy"

CXXFLAGS="$flags -O1 -g1 -D_GLIBCXX_ASSERTIONS" LDFLAGS=$flags \
  npx node-gyp configure build --jobs max --loglevel error >/dev/null
for addon in build/Release/*.node; do nm -D "$addon" | grep -c __asan_report >/dev/null; done

# Node itself is not instrumented, so the runtime has to be loaded first.
preload="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)"
sanitized() { LD_PRELOAD=$preload "$@"; }

# Leaks are looked for in one plain process: ava ends its workers without freeing anything.
ASAN_OPTIONS=detect_leaks=1 sanitized node test/campaign/main.mjs --operations 400
ASAN_OPTIONS=detect_leaks=0 sanitized node node_modules/.bin/ava \
  test/{driver/{port,host},sim}/*.test.mjs test/driver/card/{features,real-cards,slot}.test.mjs
