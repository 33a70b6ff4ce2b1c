# The guest's user space.

build_initramfs() {
  local busybox
  busybox=$("$FETCH" binary bookworm armel busybox-static)
  mkdir -p root/{bin,dev,lib/modules,mnt,proc,run,sys,tmp}
  cp "$busybox/bin/busybox" root/bin/
  cp "$BOARD/guest/init" root/
  cp "$1"/*.ko root/lib/modules/
  ${CROSS}gcc -static -O2 -s -Wall -Wextra -Werror -o root/bin/host "$BOARD/guest/host.c"
  (cd root && find . | cpio --create --format=newc --owner=0:0) >initramfs.cpio
  rm -r root
}

# Prints the folder that holds initramfs.cpio.
initramfs() {
  local modules
  modules=$(linux)
  cached initramfs "$(key_of "${BASH_SOURCE[0]}" "$BOARD"/guest/{init,host.c} "$modules")" \
    build_initramfs "$modules"
}
