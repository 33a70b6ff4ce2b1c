# Linux 6.1 from Debian's source, with our configuration and no patch.

kbuild() {
  make -s -j"$(nproc)" ARCH=arm CROSS_COMPILE=$CROSS "$@"
}

# Most of the tree is drivers that stay off. Kconfig still has to read their menus.
unpack_linux() {
  local package unused=()
  package=$("$FETCH" binary bookworm armel linux-source-6.1)
  for folder in drivers/{gpu,net,media,staging,scsi,infiniband} sound net Documentation; do
    unused+=(--exclude="linux-source-6.1/$folder/*."{c,h,rst,yaml,txt,json})
  done
  tar -x -I 'xz -T0' -f "$package/usr/src/linux-source-6.1.tar.xz" --strip-components=1 \
    --anchored "${unused[@]}"
}

# Builds in the shared tree, so that a change of configuration recompiles only what it touches.
build_linux() {
  local tree=$1
  flock 7
  cat "${@:2}" >config
  kbuild -C "$tree" KCONFIG_ALLCONFIG="$PWD/config" allnoconfig
  if grep ^CONFIG config | grep -vxFf "$tree/.config"; then
    echo "Kconfig dropped the lines above."
    return 1
  fi
  kbuild -C "$tree" zImage modules
  cp "$tree/arch/arm/boot/zImage" .
  sed "s|^|$tree/|" "$tree/modules.order" | xargs cp -t .
  cp -r "$ROOT/contrib/uio-module" "$PWD/uio-module"
  kbuild -C "$tree" M="$PWD/uio-module" KCFLAGS=-Werror modules
  mv uio-module/*.ko .
} 7<"$1"

# linux CPU: prints the folder that holds zImage and the modules.
linux() {
  local tree key configs=("$BOARD"/guest/{linux,"$1"}.config)
  tree=$(cached "linux-tree-$1" "$(key_of "$(declare -f unpack_linux)")" unpack_linux)
  key=$(key_of "${BASH_SOURCE[0]}" "${configs[@]}" "$ROOT"/contrib/uio-module/{Makefile,*.c})
  cached "linux-$1" "$key" build_linux "$tree" "${configs[@]}"
}
