import * as fs from 'node:fs';
import { join, relative } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { loadAddon } from '../../common/node/addon.js';
import type { MakeError, PortBinding } from '../../driver/port/binding.js';
import { createPort, makeError } from '../../driver/port/binding.js';
import type { Interrupt, Port } from '../../driver/port/port.js';
import { orUndefined, type System, systemOver } from '../../driver/soc/system.js';

/** `native/addon/addon.cc`. */
interface Addon {
  openMemory(path: string, makeError: MakeError): PortBinding;
  openUio(path: string, makeError: MakeError): Interrupt;
  writeOnExit(path: string, text: string, makeError: MakeError): number;
}

function sleep(us: number): Promise<void> {
  return us > 0 ? setTimeout(Math.ceil(us / 1000)) : setImmediate();
}

/** A Port on the physical memory behind `path`. */
export function openDevMem(path: string): Port {
  const addon = loadAddon('mmcsd') as Addon;
  const timers = { sleep, sleepRealTime: sleep };
  return createPort(addon.openMemory(path, makeError), timers, (device) =>
    addon.openUio(device, makeError),
  );
}

function writeAndClose(fd: number, text: string): void {
  try {
    fs.writeSync(fd, text);
  } finally {
    fs.closeSync(fd);
  }
}

/** The /proc, /sys and /dev under `root`. */
export function systemAt(root: string): System {
  const { O_EXCL, O_RDONLY, O_WRONLY } = fs.constants;
  return systemOver({
    read: (path) => fs.readFileSync(join(root, path)),
    list: (path) => fs.readdirSync(join(root, path)),
    realPath: (path) => join('/', relative(root, fs.realpathSync.native(join(root, path)))),
    write: (path, text) => writeAndClose(fs.openSync(join(root, path), O_WRONLY), text),
    openExclusive(path) {
      const fd = fs.openSync(join(root, path), O_RDONLY | O_EXCL);
      return () => fs.closeSync(fd);
    },
    writeOnExit(path, text) {
      const fd = (loadAddon('mmcsd') as Addon).writeOnExit(join(root, path), text, makeError);
      return () => orUndefined(() => writeAndClose(fd, '.'));
    },
    sleep,
  });
}

export const thisSystem = systemAt('/');

export function openPort(): Port {
  return openDevMem('/dev/mem');
}
