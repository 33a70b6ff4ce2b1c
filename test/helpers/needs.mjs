import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import test from 'ava';

// sfdisk and mkfs live here, off an ordinary user's PATH.
process.env.PATH += ':/usr/sbin:/sbin';

function isPresent(need) {
  if (need.includes('/')) return existsSync(need);
  return spawnSync('sh', ['-c', 'command -v "$0"', need]).status === 0;
}

/**
 * `test`, for a case that needs system tools (by name) or files (by path). Without one of them the
 * case is skipped and says why; under CI it fails.
 */
export function needing(...needs) {
  const missing = needs.filter((need) => !isPresent(need)).join(', ');
  if (!missing) return test;
  if (process.env.CI) return (title) => test(title, (t) => t.fail(`needs ${missing}`));
  return (title, body) => test.skip(`${title} (needs ${missing})`, body);
}
