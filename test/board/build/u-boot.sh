# U-Boot 2023.01 for the LEGO EV3, from Debian's source: legoev3_defconfig, with no patch.

build_u_boot() {
  local package make=(make -s -j"$(nproc)" -C source CROSS_COMPILE=$CROSS DTC=dtc)
  package=$("$FETCH" source bookworm u-boot)
  mkdir source
  tar -xf "$package"/u-boot_*.orig.tar.xz -C source --strip-components=1
  "${make[@]}" legoev3_defconfig
  # U-Boot's tools for the PC take long to build, and this board's image needs none of them.
  "${make[@]}" --assume-old=tools u-boot.bin
  source <(grep ^CONFIG_TEXT_BASE= source/.config)
  # The header tells QEMU where to load it, which on an EV3 is the first-stage loader's job.
  mkimage -A arm -O u-boot -T kernel -C none -a "$CONFIG_TEXT_BASE" -d source/u-boot.bin u-boot.img
  cp source/.config config
  rm -r source
}

# Prints the folder that holds u-boot.img.
u-boot() {
  cached u-boot "$(key_of "$(declare -f build_u_boot)")" build_u_boot
}
