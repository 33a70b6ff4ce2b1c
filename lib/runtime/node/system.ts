import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type System, systemOver } from '../../driver/soc/system.js';

/** The /proc and /sys under `root`. */
export function systemAt(root: string): System {
  return systemOver(
    (path) => readFileSync(join(root, path)),
    (path) => readdirSync(join(root, path)),
  );
}
