# Linux 5.10 from Debian's source: davinci_all_defconfig with no patch and nothing turned on.
# It is the newest in Debian that has the DM644x board files.

# Off only to shorten the build. None of them is on the way from a program to the card.
STOCK_LINUX_OFF=(
  NET USB_SUPPORT SOUND MEDIA_SUPPORT DRM FB VT HID INPUT SERIO IIO ATA SCSI MTD SPI PWM RTC_CLASS
  REMOTEPROC NEW_LEDS BACKLIGHT_CLASS_DEVICE CGROUPS IO_URING AIO SYSVIPC SECCOMP CHECKPOINT_RESTORE
  COREDUMP FTRACE RCU_TRACE DEBUG_MUTEXES DEBUG_RT_MUTEXES MODVERSIONS MQ_IOSCHED_KYBER RD_ZSTD
  RD_BZIP2 EXT2_FS EXT4_USE_FOR_EXT2 FW_LOADER XFS_FS MISC_FILESYSTEMS AUTOFS4_FS AUTOFS_FS
  DNOTIFY INOTIFY_USER
)
STOCK_LINUX_PRODUCTS=(
  arch/arm/boot/dts/da850-{lego-ev3,lcdk,evm}.dtb
  drivers/cpufreq/cpufreq{-dt,_ondemand,_performance,_powersave}.ko
)

unpack_stock_linux() {
  local package folder unused=()
  package=$("$FETCH" binary bullseye amd64 linux-source-5.10)
  for folder in drivers/{gpu/drm,net,media,staging,infiniband} sound net Documentation; do
    unused+=(--exclude="linux-source-5.10/$folder/*."{c,h,rst,yaml,txt,json})
  done
  tar -x -I 'xz -T0' -f "$package/usr/src/linux-source-5.10.tar.xz" --strip-components=1 \
    --anchored "${unused[@]}"
}

# Builds in the shared tree, so that a change of configuration recompiles only what it touches.
build_stock_linux() {
  local tree=$1 defconfig=$1/arch/arm/configs/davinci_all_defconfig
  flock 7
  kbuild -C "$tree" KCONFIG_CONFIG="$PWD/shipped.config" davinci_all_defconfig
  { cat "$defconfig" && printf '# CONFIG_%s is not set\n' "${STOCK_LINUX_OFF[@]}"; } >wanted.config
  # The DA850's clocks need this, and the defconfig has it only through a driver that is now off.
  echo CONFIG_MFD_SYSCON=y >>wanted.config
  kbuild -C "$tree" KCONFIG_ALLCONFIG="$PWD/wanted.config" alldefconfig
  # SCSI_MOD is Kconfig's own note that SCSI is no module, and builds nothing.
  if grep '=y$' "$tree/.config" | grep -vxFf shipped.config -e CONFIG_SCSI_MOD=y; then
    echo "The lines above are not in davinci_all_defconfig."
    return 1
  fi
  kbuild -C "$tree" zImage
  kbuild -C "$tree" "${STOCK_LINUX_PRODUCTS[@]#arch/arm/boot/dts/}"
  cp "$tree/.config" config
  cp "$tree/arch/arm/boot/zImage" "${STOCK_LINUX_PRODUCTS[@]/#/$tree/}" .
} 7<"$1"

# Prints the folder that holds zImage, the device trees and the modules.
stock-linux() {
  local tree key
  tree=$(cached stock-linux-tree "$(key_of "$(declare -f unpack_stock_linux)")" unpack_stock_linux)
  key=$(key_of "$tree" "$(declare -f build_stock_linux)" "${STOCK_LINUX_OFF[@]}" \
    "${STOCK_LINUX_PRODUCTS[@]}")
  cached stock-linux "$key" build_stock_linux "$tree"
}
