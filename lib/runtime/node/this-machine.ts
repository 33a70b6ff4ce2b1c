import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { loadAddon } from '../../common/node/addon.js';
import type { MakeError, PortBinding } from '../../driver/port/binding.js';
import { createPort, makeError } from '../../driver/port/binding.js';
import type { Interrupt, Port } from '../../driver/port/port.js';
import { type System, systemOver } from '../../driver/soc/system.js';

/** `native/addon/addon.cc`. */
interface Addon {
  openMemory(path: string, makeError: MakeError): PortBinding;
  openUio(path: string, makeError: MakeError): Interrupt;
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

/** The /proc and /sys under `root`. */
export function systemAt(root: string): System {
  return systemOver(
    (path) => readFileSync(join(root, path)),
    (path) => readdirSync(join(root, path)),
  );
}
