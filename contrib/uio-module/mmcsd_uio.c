// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Gives a DaVinci MMC/SD controller a UIO device on a board without a device tree:
 *
 *   modprobe uio_pdrv_genirq
 *   insmod mmcsd_uio.ko base=0x01e10000 irq=26
 *
 * It only describes the controller to uio_pdrv_genirq, and touches no hardware. It keeps to C89
 * and to calls that Linux has had since that driver arrived in 2.6.27.
 */
#include <linux/ioport.h>
#include <linux/kernel.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/string.h>
#include <linux/uio_driver.h>

#define MAX_CONTROLLERS 2
#define REGISTER_BYTES 0x1000

static unsigned long base[MAX_CONTROLLERS];
static unsigned int base_count;
module_param_array(base, ulong, &base_count, 0444);
MODULE_PARM_DESC(base, "Physical address of each controller");

static unsigned int irq[MAX_CONTROLLERS];
static unsigned int irq_count;
module_param_array(irq, uint, &irq_count, 0444);
MODULE_PARM_DESC(irq, "Interrupt of each controller, numbered as in /proc/interrupts");

static struct platform_device* devices[MAX_CONTROLLERS];

static int add_controller(unsigned int n) {
  static struct uio_info info; /* Too large for the stack; the device takes a copy. */
  struct resource registers;
  struct platform_device* device;
  int error;

  info.name = "davinci-mmcsd";
  info.version = "1";
  info.irq = irq[n];

  memset(&registers, 0, sizeof(registers));
  registers.name = "davinci-mmcsd";
  registers.start = base[n];
  registers.end = base[n] + REGISTER_BYTES - 1;
  registers.flags = IORESOURCE_MEM;

  /* The page number is an ID that the board's other UIO devices will not have taken. */
  device = platform_device_alloc("uio_pdrv_genirq", base[n] / REGISTER_BYTES);
  if (!device) return -ENOMEM;
  error = platform_device_add_resources(device, &registers, 1);
  if (!error) error = platform_device_add_data(device, &info, sizeof(info));
  if (!error) error = platform_device_add(device);
  if (error) {
    platform_device_put(device);
    return error;
  }
  devices[n] = device;
  return 0;
}

static void remove_controllers(void) {
  unsigned int n;

  for (n = 0; n < MAX_CONTROLLERS; n++) {
    if (devices[n]) platform_device_unregister(devices[n]);
  }
}

static int parameters_are_valid(void) {
  unsigned int n;

  if (base_count == 0 || base_count != irq_count) return 0;
  for (n = 0; n < base_count; n++) {
    if (base[n] == 0 || base[n] % REGISTER_BYTES != 0 || irq[n] == 0) return 0;
  }
  return 1;
}

static int __init mmcsd_uio_init(void) {
  unsigned int n;
  int error = 0;

  if (!parameters_are_valid()) {
    printk(KERN_ERR "mmcsd_uio: give a base and an irq, as in base=0x01e10000 irq=26\n");
    return -EINVAL;
  }
  for (n = 0; n < base_count && !error; n++) error = add_controller(n);
  if (error) remove_controllers();
  return error;
}

module_init(mmcsd_uio_init);
module_exit(remove_controllers);

MODULE_DESCRIPTION("UIO device for the DaVinci MMC/SD controller");
MODULE_LICENSE("Dual MIT/GPL");
