import { setImmediate, setTimeout } from 'node:timers/promises';
import { loadAddon } from '../../common/node/addon.js';
import {
  createPort,
  type MakeError,
  makeError,
  type PortBinding,
} from '../../driver/port/binding.js';
import type { Interrupt, Port } from '../../driver/port/port.js';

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
  const timers = { sleep, linger: sleep };
  return createPort(addon.openMemory(path, makeError), timers, (device) =>
    addon.openUio(device, makeError),
  );
}
