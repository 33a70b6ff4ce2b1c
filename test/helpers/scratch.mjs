import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A folder that goes when the test ends. Returns a function that gives paths inside it. */
export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), 'mmcsd-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return (...names) => join(folder, ...names);
}

/** Reproducible bytes that differ for each seed. */
export function pattern(length, seed = 1) {
  const words = new Uint32Array(Math.ceil(length / 4));
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  for (let at = 0; at < words.length; at++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    words[at] = state;
  }
  return new Uint8Array(words.buffer, 0, length);
}

/** For large arrays, where `t.deepEqual` takes seconds. */
export function same(a, b) {
  return Buffer.compare(a, b) === 0;
}
