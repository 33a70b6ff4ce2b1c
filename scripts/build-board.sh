#!/bin/bash
# Builds board/mmcsd-board and board/licenses/. All that comes from Debian, and all compiled C and
# C++, is cached outside the tree, so that a change to lib/ takes seconds.
# Tests build other programs on the same native code: build-board.sh ENTRY-MODULE OUTPUT
set -euo pipefail
cd "$(dirname "$(realpath "$0")")/.."
ROOT=$PWD
source scripts/debian/cache.sh

CROSS=arm-linux-gnueabi-
TARGET=(-march=armv5te -mtune=arm926ej-s -marm -mfloat-abi=soft -O2 -fno-pie
  -ffunction-sections -fdata-sections -fno-asynchronous-unwind-tables)
ENGINE=(quickjs libregexp libunicode cutils dtoa)
ENGINE_FLAGS=(-D_GNU_SOURCE -DNDEBUG -fwrapv -w)

check_packages() {
  local package missing=()
  if ! command -v dpkg-query >/dev/null; then
    echo "mmcsd-board is built from Debian's packages: use Debian 12, or a container of it." >&2
    exit 1
  fi
  for package in $(grep -v '^#' .ci/packages/board-program.txt); do
    [[ $(dpkg-query -Wf '${db:Status-Status}\n' "$package" 2>&1) == installed* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]} == 0)) && return
  echo "Building mmcsd-board needs more packages: apt-get install ${missing[*]}" >&2
  exit 1
}

# Unlike a bare `wait`, this fails if a job did.
await_jobs() {
  local job
  for job; do wait "$job"; done
}

# The engine for the board, and its bytecode compiler for this machine, unoptimised to save time.
build_engine() {
  local name jobs=()
  tar -xf "$QUICKJS"/quickjs_*.orig.tar.* --strip-components=1
  local flags=("${ENGINE_FLAGS[@]}" "-DCONFIG_VERSION=\"$(<VERSION)\"")
  for name in "${ENGINE[@]}"; do
    ${CROSS}gcc "${TARGET[@]}" "${flags[@]}" -I "$ROOT/native/board/include" "${C_HEADERS[@]}" \
      -c "$name.c" &
    jobs+=($!)
  done
  gcc "${flags[@]}" -o qjsc qjsc.c quickjs-libc.c "${ENGINE[@]/%/.c}" -lm -ldl -lpthread
  await_jobs "${jobs[@]}"
}

# One unit, in which the compiler sees that there is one kind of Window and inlines its accesses.
# Of libstdc++ only headers are used. They were configured for glibc, and ask for its version.
build_native() {
  local headers=/usr/${CROSS%-}/include/c++/$(${CROSS}g++ -dumpversion)
  printf '#include "%s"\n' "$ROOT"/native/{core,board}/*.cc >native.cc
  ${CROSS}g++ "${TARGET[@]}" -std=c++17 -Wall -Wextra -Werror -Wno-subobject-linkage -Wno-psabi \
    -fno-exceptions -fno-rtti -fno-threadsafe-statics -fno-use-cxa-atexit -fwhole-program \
    '-D__GLIBC_PREREQ(a,b)=0' \
    -isystem "$headers" -isystem "$headers/${CROSS%-}" "${C_HEADERS[@]}" -isystem "$engine" \
    -c native.cc
}

# link_program ENTRY-MODULE OUTPUT
link_program() {
  local libc=$MUSL/usr/lib/arm-linux-musleabi
  node scripts/build-board-bundle.mjs "$1" "$work/bundle.js"
  (cd "$work" && "$engine/qjsc" -c -s -m -N mmcsd_bundle -o bundle.c bundle.js)
  ${CROSS}gcc "${TARGET[@]}" "${C_HEADERS[@]}" -static -no-pie -nostdlib \
    -Wl,--gc-sections,--wrap=memset,-z,noexecstack -o "$2" "$libc"/crt{1,i}.o "$work/bundle.c" \
    native/board/memset.S "$native/native.o" "$engine"/*.o -Wl,--start-group "$libc/libc.a" -lgcc -Wl,--end-group \
    "$libc/crtn.o"
}

copy_licenses() {
  mkdir -p board/licenses
  cp "$engine/LICENSE" board/licenses/quickjs.txt
  cp "$MUSL/usr/share/doc/musl/copyright" board/licenses/musl.txt
  cp node_modules/commander/LICENSE board/licenses/commander.txt
  cp "/usr/share/doc/libgcc-$(${CROSS}gcc -dumpversion)-dev-armel-cross/copyright" \
    board/licenses/libgcc.txt
}

check_packages
QUICKJS=$(scripts/debian/fetch source trixie quickjs)
MUSL=$(scripts/debian/fetch binary bookworm armel musl-dev musl)
C_HEADERS=(-nostdinc -isystem "$MUSL/usr/include/arm-linux-musleabi"
  -isystem "$(${CROSS}gcc -print-file-name=include)")
tools=("$(${CROSS}gcc --version)" "${TARGET[@]}" "$QUICKJS" "$MUSL")

engine=$(cached board-engine "$(key_of "${tools[@]}" "${ENGINE_FLAGS[@]}" \
  "$(declare -f build_engine)" "$ROOT"/native/board/include/*)" build_engine)
native=$(cached board-native "$(key_of "$engine" "$(declare -f build_native)" \
  "$ROOT"/native/{core,board}/*.{cc,h})" build_native)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
if (($# == 2)); then
  link_program "$@"
  exit
fi
mkdir -p board build
link_program lib/cli/board/main.ts build/mmcsd-board.debug
${CROSS}strip -o board/mmcsd-board build/mmcsd-board.debug
copy_licenses
echo "board/mmcsd-board: $(stat -c %s board/mmcsd-board) bytes" >&2
