#!/bin/bash
# Installs the package as users do, from `npm pack` and from git, and flashes a card with each.
set -euo pipefail
cd "$(dirname "$(realpath "$0")")/.."
ROOT=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'echo "failed at line $LINENO: $BASH_COMMAND" >&2' ERR

# install_into FOLDER NPM-ARGUMENTS...
install_into() {
  mkdir "$work/$1"
  cd "$work/$1"
  echo '{ "private": true }' >package.json
  npm install --loglevel error --prefer-offline "${@:2}"
}

flash_and_verify() {
  head -c 3000000 /dev/urandom >image.bin
  npx --no mmcsd flash image.bin --sim card.img --yes
  npx --no mmcsd verify image.bin --sim card.img
  cmp -n 3000000 image.bin card.img
}

npm pack --silent --pack-destination "$work" >/dev/null
install_into packed "$work"/*.tgz
package=node_modules/davinci-mmcsd
[[ ! -e $package/build ]]
ls $package/{LICENSE,prebuilds/{linux-{x64,arm}/mmcsd{,_model}.*.node,licenses/*},board/licenses/{quickjs,musl,commander,libgcc}.txt}
flash_and_verify
program=$(npx --no mmcsd board-path)
[[ -x $program && $(readelf -h "$program") == *ARM*soft-float* ]]

for suffix in cts mts; do cp "$ROOT/test/package/consumer.ts" consumer.$suffix; done
"$ROOT/node_modules/.bin/tsc" --strict --module node16 --target es2022 \
  --types node --typeRoots "$ROOT/node_modules/@types" consumer.{cts,mts}
for suffix in cjs mjs; do [[ $(node consumer.$suffix) == OUT_OF_RANGE ]]; done

# This installs the last commit, not the working tree.
export JOBS=max
install_into cloned "git+file://$ROOT"
ls $package/build/Release/mmcsd{,_model}.node
[[ ! -e $package/prebuilds ]]
flash_and_verify
echo 'Both installs work.'
