# make KDIR=/path/to/the/board's/built/kernel CROSS_COMPILE=arm-linux-gnueabi-
obj-m := mmcsd_uio.o

ifeq ($(KERNELRELEASE),)
KDIR ?= /lib/modules/$(shell uname -r)/build

modules clean:
	$(MAKE) -C $(KDIR) M=$(CURDIR) ARCH=arm $@

.PHONY: modules clean
endif
