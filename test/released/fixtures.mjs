import { cpSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { scratch } from '../helpers/scratch.mjs';

/** The path of what a release stored, such as `0.1.0/probe`. Never write there. */
export function fixture(name) {
  return fileURLToPath(new URL(name, import.meta.url));
}

/** `scratch`, starting as a copy of a folder of fixtures. */
export function copyOf(t, folder) {
  const path = scratch(t);
  cpSync(fixture(folder), path(), { recursive: true });
  return path;
}

/** Sectors filled with a repeated text, as the fixtures' cards hold them. */
export function filled(count, text) {
  return Buffer.alloc(count * 512, text);
}
