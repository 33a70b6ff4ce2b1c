#!/bin/bash
# Builds native/board for this machine with the given sanitizer flags, and runs the scripts with
# which the virtual board tests it. A plain file stands in for /dev/mem.
set -euo pipefail
cd "$(dirname "$(realpath "$0")")/.."
ROOT=$PWD
FIXTURES=$ROOT/test/board/program
engine=$(scripts/quickjs-for-pc.sh)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

printf '#include "%s"\n' "$ROOT"/native/{core,board}/*.cc |
  g++ "$@" -std=c++17 -w -g1 -isystem "$engine" -x c++ -c - -o "$work/native.o"
for entry in lib/cli/board/main.ts "$FIXTURES/binding.mjs"; do
  name=$(basename "${entry%.*}")
  node scripts/build-board-bundle.mjs "$entry" "$work/$name.js"
  "$engine/qjsc" -c -s -m -N mmcsd_bundle -o "$work/$name.c" "$work/$name.js"
  gcc "$@" -o "$work/$name" "$work"/{"$name".c,native.o} "$engine/engine.a" -lstdc++ -lm -lpthread
done

cd "$work"
# The program ends without freeing its engine, and a sanitizer's status must not pass for a script's.
export ASAN_OPTIONS=detect_leaks=0:exitcode=99 UBSAN_OPTIONS=exitcode=99
truncate -s 8192 memory
./binding memory >/dev/null
for script in files.mjs globals.mjs; do
  transcript() { seq 20000 | WORD=a=b "$@" "$FIXTURES/$script" é 2>&1 || echo "status ${PIPESTATUS[1]}"; }
  mkdir "ours-$script" "node-$script"
  diff <(cd "ours-$script" && transcript ../main run) <(cd "node-$script" && transcript node)
done
echo "native/board is clean."
