// What a script can import.
import { fileError, MmcsdError } from '../../common/errors.js';
import { folderOf } from '../../common/files.js';
import { decodeText, printable } from '../../common/text.js';
import * as driver from '../../driver/index.js';
import type { BoardAbortSignal } from './abort.js';
import { readWhole, realPath } from './file-calls.js';
import * as files from './files.js';
import { native } from './native.js';
import { open, openSlot } from './open.js';
import { thisProcess } from './process.js';
import { sleep, timers } from './timers.js';
import { diagnostics } from './tools.js';

function delayed(
  ms?: number,
  value?: unknown,
  options: { signal?: BoardAbortSignal } = {},
): Promise<unknown> {
  const { signal } = options;
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      timer.close();
      const error = new Error('The operation was aborted', { cause: signal?.reason });
      reject(Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' }));
    };
    const timer = timers.setTimeout(() => {
      signal?.removeEventListener('abort', abort);
      resolve(value);
    }, ms);
    if (signal?.aborted) abort();
    else signal?.addEventListener('abort', abort);
  });
}

const BUILT_IN = new Map<string, object>([
  ['davinci-mmcsd', { ...driver, ...diagnostics, open, openSlot }],
  ['node:fs/promises', files],
  ['node:process', thisProcess],
  [
    'node:timers/promises',
    {
      setTimeout: delayed,
      setImmediate: (value: unknown): Promise<unknown> => sleep(0).then(() => value),
    },
  ],
]);

export function locate(path: string): string {
  try {
    return realPath(path);
  } catch (cause) {
    throw fileError('cannot open', printable(path), cause);
  }
}

function resolveModule(specifier: string, importer: string): string {
  const builtIn = [specifier, `node:${specifier}`].find((name) => BUILT_IN.has(name));
  if (builtIn) return builtIn;
  if (specifier.startsWith('/')) return locate(specifier);
  if (/^\.\.?\//.test(specifier)) return locate(`${folderOf(importer)}${specifier}`);
  const message = `${printable(importer)} imports "${printable(specifier)}", which mmcsd-board does not have; use ${[...BUILT_IN.keys()].join(', ')} or a relative path, or run the script under Node with \`via\``;
  throw new MmcsdError('UNSUPPORTED', message);
}

function readModule(name: string): string {
  const exports = BUILT_IN.get(name);
  if (exports) {
    return `const all = import.meta.exports; export default all; export const { ${Object.keys(exports).join()} } = all;`;
  }
  try {
    const bytes = readWhole(name);
    const ascii = native.fromAscii(bytes);
    return ascii !== undefined && !ascii.includes('\0')
      ? ascii
      : decodeText(bytes, printable(name));
  } catch (cause) {
    throw fileError('cannot read', printable(name), cause);
  }
}

function fillMeta(name: string, meta: object): void {
  const exports = BUILT_IN.get(name);
  const place = {
    url: `file://${encodeURI(name)}`,
    filename: name,
    dirname: folderOf(name).slice(0, -1) || '/',
  };
  Object.assign(meta, exports ? { exports } : place);
}

Object.assign(native.hooks, { resolveModule, readModule, fillMeta });
