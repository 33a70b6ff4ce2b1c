import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { systemAt } from '../../../dist/runtime/node/this-machine.js';
import { scratch } from '../../helpers/scratch.mjs';

export const cpuinfo = (hardware) =>
  `model name\t: ARM926EJ-S rev 5 (v5l)\nCPU part\t: 0x926\n\nHardware\t: ${hardware}\n`;

/** A DM644x EVM that was booted with mem=112M, and has no MMC driver. */
export const EVM = {
  'proc/cpuinfo': cpuinfo('DaVinci DM644x EVM'),
  'proc/cmdline': 'console=ttyS0 mem=112M\n',
  'proc/iomem':
    '01e10000-01e10fff : dm6441-mmc.0\n80000000-86ffffff : System RAM\n  80008000-803fffff : Kernel code\n',
  'sys/bus/platform/drivers/serial8250/bind': '',
};

export const EV3 = {
  ...EVM,
  'proc/cpuinfo': cpuinfo('Generic DA850/OMAP-L138/AM18x'),
  'proc/iomem': 'c0000000-c37fffff : System RAM\n',
  'proc/device-tree/compatible': 'lego,ev3\0ti,da850\0',
  'proc/device-tree/memory@c0000000/reg': Buffer.from('c000000004000000', 'hex'),
};

export function uio(device, ...maps) {
  return Object.fromEntries(
    maps.flatMap(([addr, size], map) => [
      [`sys/class/uio/${device}/maps/map${map}/addr`, `${addr}\n`],
      [`sys/class/uio/${device}/maps/map${map}/size`, `${size}\n`],
    ]),
  );
}

export const PLATFORM = 'sys/bus/platform';

/** A file's contents: a link to another path of the same machine. */
export const link = (target) => ({ target });

/** A property of a device tree. */
export const cells = (...words) => Buffer.from(Uint32Array.from(words).buffer).swap32();

/** A folder with these paths and their contents. */
export function rootWith(t, files) {
  const path = scratch(t);
  for (const [name, contents] of Object.entries(files)) {
    if (contents === undefined) continue;
    mkdirSync(dirname(path(name)), { recursive: true });
    if (contents.target) symlinkSync(path(contents.target), path(name));
    else writeFileSync(path(name), contents);
  }
  return path();
}

/** A made-up /proc and /sys. */
export function machine(t, files) {
  return systemAt(rootWith(t, files));
}
