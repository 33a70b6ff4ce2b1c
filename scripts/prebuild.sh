#!/bin/bash
# prebuild.sh x64|arm: prints a folder of the cache that holds prebuilds/, with both addons in it.
# prebuildify starts by deleting build/, so it runs on a copy.
set -euo pipefail
ROOT=$(realpath "$(dirname "$(realpath "$0")")/..")
source "$ROOT/scripts/debian/cache.sh"

declare -A PREFIX=([x64]=x86_64-linux-gnu- [arm]=arm-linux-gnueabihf-)
arch=$1
tools=${PREFIX[$arch]}

prebuild() {
  local options=(--name mmcsd --napi --strip --strip-bin "${tools}strip" --arch "$arch" --tag-libc)
  [[ $arch == arm ]] && options+=(--armv 7 --tag-armv)
  cp -r "$ROOT"/{binding.gyp,package.json,native} .
  ln -s "$ROOT/node_modules" .
  # The running Node's headers serve every architecture, since the addons use only Node-API.
  npm_config_nodedir=$(node -p 'path.resolve(process.execPath, "../..")') JOBS=max \
    CC=${tools}gcc CXX=${tools}g++ AR=${tools}ar CXXFLAGS=-Wno-psabi \
    PATH=$PWD/node_modules/.bin:$PATH prebuildify "${options[@]}"
  # prebuildify takes only the first addon that it finds.
  local first=(prebuilds/*/mmcsd.*)
  "${tools}strip" -o "${first/mmcsd./mmcsd_model.}" build/Release/mmcsd_model.node
  rm -r binding.gyp package.json native node_modules build
}

cached "prebuild-$arch" "$(key_of "$(realpath "$0")" "$("${tools}g++" --version)" \
  "$ROOT"/{binding.gyp,native/{addon,core,model,model/addon}/*,node_modules/node-addon-api/package.json})" prebuild
