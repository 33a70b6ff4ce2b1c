import { setImmediate, setTimeout } from 'node:timers/promises';
import { createPort, makeError } from '../port/binding.js';
import type { Port } from '../port/port.js';
import { loadAddon } from './addon.js';

function sleep(us: number): Promise<void> {
  return us > 0 ? setTimeout(Math.ceil(us / 1000)) : setImmediate();
}

/** A Port on the physical memory behind `path`. */
export function openDevMem(path: string): Port {
  const addon = loadAddon();
  const timers = { sleep, linger: sleep };
  return createPort(addon.openMemory(path, makeError), timers, (device) =>
    addon.openUio(device, makeError),
  );
}
