import { basename, dirname, join } from 'node:path';
import { resolve } from 'node-gyp-build';
import { messageOf, MmcsdError } from '../errors.js';

export const PACKAGE_ROOT = join(__dirname, '..', '..', '..');

/** Each addon is loaded on first use, since decoding and `--via` need no native code. */
export function loadAddon(name: 'mmcsd' | 'mmcsd_model'): unknown {
  try {
    // node-gyp-build finds one addon for this machine. The other lies beside it, with the same tags.
    const found = resolve(PACKAGE_ROOT);
    return module.require(join(dirname(found), basename(found).replace(/^[^.]+/, name)));
  } catch (cause) {
    const message = `the native addon cannot be loaded (${messageOf(cause).trim()}); with a C++ compiler installed, run \`npm rebuild davinci-mmcsd\``;
    throw new MmcsdError('NO_CONTROLLER', message, {}, { cause });
  }
}
