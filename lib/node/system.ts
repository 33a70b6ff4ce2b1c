import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { System } from '../soc/system.js';

function orUndefined<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** The /proc and /sys under `root`. */
export function systemAt(root: string): System {
  return {
    read: (path) => orUndefined(() => readFileSync(join(root, path))),
    list: (path) => orUndefined(() => readdirSync(join(root, path))),
  };
}
