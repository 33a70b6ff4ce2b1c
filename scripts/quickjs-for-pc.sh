#!/bin/bash
# Prints a folder of the cache with QuickJS's headers, qjsc and engine.a for this machine, so that
# native/board can be linted and run under the sanitizers.
set -euo pipefail
SCRIPTS=$(dirname "$(realpath "$0")")
source "$SCRIPTS/debian/cache.sh"

build() {
  tar -xf "$1"/quickjs_*.orig.tar.* --strip-components=1
  gcc -w -fwrapv -D_GNU_SOURCE "-DCONFIG_VERSION=\"$(<VERSION)\"" \
    -c {quickjs,libregexp,libunicode,cutils,dtoa,qjsc,quickjs-libc}.c
  ar rcs engine.a {quickjs,libregexp,libunicode,cutils,dtoa}.o
  gcc -o qjsc qjsc.o quickjs-libc.o engine.a -lm -ldl -lpthread
}

source=$("$SCRIPTS/debian/fetch" source trixie quickjs)
cached quickjs-for-pc "$(key_of "$(realpath "$0")" "$source")" build "$source"
