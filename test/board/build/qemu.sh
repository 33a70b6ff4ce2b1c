# QEMU 7.2 from Debian's source, with our machine as its only one.

QEMU_INPUTS=("$BOARD/machine/davinci.c" "$ROOT/native/model/mmcsd_model.h")

add_machine_to_qemu() {
  touch hw/arm/davinci.c
  echo "arm_ss.add(files('davinci.c'))" >>hw/arm/meson.build
  printf 'config DAVINCI\n    bool\n' >>hw/arm/Kconfig
  printf '    select %s\n' ARM_TIMER PL011 PL190 ARM_V7M SEMIHOSTING >>hw/arm/Kconfig
  echo CONFIG_DAVINCI=y >configs/devices/arm-softmmu/davinci.mak
}

# Optimising only the code that runs guest instructions halves the time of the build.
write_qemu_compiler() {
  cat >cc <<'END'
#!/bin/sh
case "$*" in
  *" -c ../"accel/tcg/* | *" -c ../"tcg/* | *" -c ../"softmmu/*mem* | *" -c ../"softmmu/icount.c | \
    *" -c ../"target/arm/helper.c | *" -c ../"target/arm/ptw.c | *" -c ../"util/q[ht]*)
    exec gcc "$@" -O1 ;;
  *) exec gcc "$@" -O0 -U_FORTIFY_SOURCE ;;
esac
END
  chmod +x cc
}

configure_qemu() {
  local package
  package=$("$FETCH" source bookworm qemu)
  tar -xf "$package"/qemu_*.orig.tar.xz --strip-components=1
  # Debian's source has no firmware, and we need neither that nor QEMU's own tests.
  echo 'roms = []' >pc-bios/meson.build
  : >tests/meson.build
  add_machine_to_qemu
  write_qemu_compiler
  ./configure --cc="$PWD/cc" --target-list=arm-softmmu --without-default-features \
    --without-default-devices --with-devices-arm=davinci --enable-fdt=system --enable-tcg \
    --disable-debug-info --disable-werror --disable-install-blobs --disable-qom-cast-debug \
    --disable-stack-protector --disable-pie --enable-trace-backends=nop \
    --with-git-submodules=ignore --extra-ldflags=-no-pie
}

# Builds in the shared tree, so that a change to the machine recompiles one file.
build_qemu() {
  local tree=$1
  flock 7
  cp "${QEMU_INPUTS[@]}" "$tree/hw/arm/"
  ninja -C "$tree/build" -j"$(nproc)" qemu-system-arm
  cp "$tree/build/qemu-system-arm" .
} 7<"$1"

# Prints the folder that holds qemu-system-arm.
qemu() {
  local tree
  tree=$(cached qemu-tree "$(key_of "${BASH_SOURCE[0]}")" configure_qemu)
  cached qemu "$(key_of "$tree" "${QEMU_INPUTS[@]}")" build_qemu "$tree"
}
