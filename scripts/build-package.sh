#!/bin/bash
# Adds the compiled parts of a package: the addon for each architecture, and mmcsd-board.
# A part whose compiler is missing is left out with a warning; `npm run test:package` wants them all.
set -euo pipefail
cd "$(dirname "$(realpath "$0")")/.."
# Standard output is npm's, for the package's name or its JSON.
exec >&2

can_build() {
  command -v "$1" >/dev/null && return
  echo "warning: $2 is left out of the package, since $1 is missing (see .ci/packages/)"
  return 1
}

add_prebuild() {
  local folder
  can_build "$2" "the addon for $1" || return 0
  folder=$(scripts/prebuild.sh "$1")
  cp -r "$folder/prebuilds" .
}

# Files whose source has gone must not ship.
rm -rf dist prebuilds board
npx tsc
add_prebuild x64 x86_64-linux-gnu-g++
add_prebuild arm arm-linux-gnueabihf-g++
if can_build arm-linux-gnueabi-g++ mmcsd-board; then bash scripts/build-board.sh; fi

# The addon has node-addon-api's code compiled into it.
mkdir -p prebuilds/licenses
cp node_modules/node-addon-api/LICENSE.md prebuilds/licenses/node-addon-api.md
