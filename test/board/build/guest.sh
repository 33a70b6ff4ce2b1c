# What the board boots.

build_guest() {
  local busybox
  busybox=$("$FETCH" binary bookworm armel busybox-static)
  mkdir -p root/{bin,dev,lib/modules,mnt,proc,run,sys,tmp}
  cp "$busybox/bin/busybox" root/bin/
  cp "$BOARD/guest/init" root/
  cp "$1"/*.ko root/lib/modules/
  cp "$1/zImage" .
  ${CROSS}gcc -static -O2 -s -Wall -Wextra -Werror -o root/bin/host "$BOARD/guest/host.c"
  (cd root && find . | cpio --create --format=newc --owner=0:0) >initramfs.cpio
  rm -r root
}

# guest CPU: prints the folder that holds zImage and initramfs.cpio.
guest() {
  local kernel
  kernel=$(linux "$1")
  cached "guest-$1" "$(key_of "${BASH_SOURCE[0]}" "$BOARD"/guest/{init,host.c} "$kernel")" \
    build_guest "$kernel"
}

build_stock_guest() {
  build_guest "$1"
  cp "$1"/*.dtb .
  mkimage -A arm -O linux -T kernel -C none -a 0xc0008000 -n Linux -d zImage uImage
}

# Prints the folder that holds the stock kernel as zImage and as a DA850's uImage, its device trees
# and initramfs.cpio.
stock-guest() {
  local kernel
  kernel=$(stock-linux)
  cached stock-guest "$(key_of "${BASH_SOURCE[0]}" "$BOARD"/guest/{init,host.c} "$kernel")" \
    build_stock_guest "$kernel"
}
