# Debian's Node for armel, and the addon cross-compiled for it.

NODE_PACKAGES=(
  nodejs libnode108 libnode-dev libatomic1 libbrotli1 libc-ares2 libc6 libgcc-s1 libicu72
  libnghttp2-14 libssl3 libstdc++6 libuv1 node-acorn node-cjs-module-lexer node-undici zlib1g
)

# The addon's target is the first in binding.gyp.
from_gyp() {
  node -e 'const gyp = JSON.parse(fs.readFileSync(process.argv[1], "utf8"));
    const words = (target) => target[process.argv[2]] ?? [];
    for (const word of [gyp.target_defaults, gyp.targets[0]].flatMap(words)) console.log(word);' \
    "$ROOT/binding.gyp" "$1"
}

build_addon() {
  local system=$1 flags
  mapfile -t flags < <(from_gyp cflags_cc && from_gyp defines | sed 's/^/-D/')
  from_gyp sources | sed "s|^|$ROOT/|" | xargs -d '\n' -n1 -P"$(nproc)" ${CROSS}g++ -c -O1 -fPIC \
    "${flags[@]}" -I"$system/usr/include/node" -I"$ROOT/node_modules/node-addon-api"
  ${CROSS}g++ -shared -o mmcsd.node ./*.o
  rm ./*.o
}

pack_node() {
  tar -cf node.tar -C "$1" --exclude=gconv lib usr/bin usr/lib usr/share/nodejs
}

# Prints the folder that holds node.tar, to be unpacked at the guest's root.
nodejs() {
  local system
  system=$("$FETCH" binary bookworm armel "${NODE_PACKAGES[@]}")
  cached nodejs "$(key_of "${BASH_SOURCE[0]}")" pack_node "$system"
}

# Prints the folder that holds mmcsd.node.
addon() {
  local system inputs=("$ROOT"/native/{core,addon}/* "$ROOT"/{binding.gyp,node_modules/node-addon-api/napi.h})
  system=$("$FETCH" binary bookworm armel "${NODE_PACKAGES[@]}")
  cached addon "$(key_of "${BASH_SOURCE[0]}" "${inputs[@]}")" build_addon "$system"
}
