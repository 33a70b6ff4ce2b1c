#!/bin/bash
# Builds the named parts of the virtual board into the cache, or all of them, and prints the folder
# of each.
set -euo pipefail

BOARD=$(dirname "$(realpath "$0")")
ROOT=$(realpath "$BOARD/../..")
FETCH=$ROOT/scripts/debian/fetch
CROSS=arm-linux-gnueabi-
PARTS=(qemu model stock-linux stock-guest u-boot arm926 cortex-a8 nodejs addon)

source "$ROOT/scripts/debian/cache.sh"
for recipe in "$BOARD"/build/*.sh; do source "$recipe"; done
# Named here because an edit of qemu.sh would build all of QEMU again.
QEMU_INPUTS=("$BOARD"/machine/*.c "$ROOT/native/model/mmcsd_model.h")

fail() {
  echo "$1" >&2
  exit 2
}

for tool in {"$CROSS","$NODE_CROSS"}g++ bc bison cpio dtc flex meson mkimage ninja pkg-config; do
  command -v "$tool" >/dev/null ||
    fail "$tool is missing. Install the Debian packages in .ci/packages/board.txt."
done

(($#)) || set -- "${PARTS[@]}"
for part; do
  [[ " ${PARTS[*]} " == *" $part "* ]] || fail "No such part: $part. There are: ${PARTS[*]}."
  case $part in
    arm926 | cortex-a8) guest "$part" ;;
    *) "$part" ;;
  esac
done
