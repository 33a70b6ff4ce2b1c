import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The repository's top folder. */
export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

const folders = new Map();

/** The path of a file in one of build.sh's parts, which is built first if need be. */
export function part(name, file) {
  if (!folders.has(name)) {
    const options = { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] };
    folders.set(name, execFileSync(join(ROOT, 'test/board/build.sh'), [name], options).trim());
  }
  return join(folders.get(name), file);
}
