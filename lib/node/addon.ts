import { join } from 'node:path';
import load from 'node-gyp-build';
import { messageOf, MmcsdError } from '../errors.js';
import type { MakeError, PortBinding } from '../port/binding.js';
import type { Interrupt } from '../port/port.js';

export interface Addon {
  openMemory(path: string, makeError: MakeError): PortBinding;
  openUio(path: string, makeError: MakeError): Interrupt;
  /** An exclusive flock, without waiting. Returns 0, or errno. */
  tryLock(descriptor: number): number;
}

/** Loaded on first use, since decoding and `--via` need no native code. */
export function loadAddon(): Addon {
  try {
    return load(join(__dirname, '..', '..')) as Addon;
  } catch (cause) {
    const message = `the native addon cannot be loaded (${messageOf(cause).trim()}); with a C++ compiler installed, run \`npm rebuild davinci-mmcsd\``;
    throw new MmcsdError('NO_CONTROLLER', message, {}, { cause });
  }
}
