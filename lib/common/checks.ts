// Checks of what callers pass, since JavaScript callers have no compiler.
import { refuseArgument } from './errors.js';
import { printable } from './text.js';

function show(value: unknown): string {
  return typeof value === 'string'
    ? `the string "${printable(value.slice(0, 40))}"`
    : String(value);
}

/** A whole number from 0 to 2^32 - 1. On QuickJS, far cheaper than `Number.isInteger`. */
export function isWord(value: unknown): boolean {
  return typeof value === 'number' && value >>> 0 === value;
}

export function checkWhole(value: unknown, name: string, least: number = 0): void {
  if (Number.isSafeInteger(value) && (value as number) >= least) return;
  refuseArgument(`${name} cannot be ${show(value)}; give a whole number, ${least} or more`);
}

export function checkChoice(value: unknown, name: string, choices: readonly unknown[]): void {
  if (value === undefined || choices.includes(value)) return;
  refuseArgument(`${name} cannot be ${show(value)}; use ${choices.join(', ')}`);
}

/** A misspelt option must not pass for its default: that could be another card, or no limit. */
export function checkKeys(options: unknown, what: string, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    refuseArgument(`${what} cannot be ${show(options)}; give an object`);
  }
  for (const key in options) {
    if (known.includes(key)) continue;
    refuseArgument(`${what} have no "${printable(key)}"; use ${known.join(', ')}`);
  }
}

export function checkBytes(bytes: unknown): asserts bytes is Uint8Array {
  if (bytes instanceof Uint8Array) return;
  refuseArgument('the data is not bytes; give a Uint8Array or a Buffer');
}

export function checkPath(
  path: unknown,
  name: string,
  wanted: string = "give a file's name",
): void {
  if (typeof path === 'string' && /^[^\0]+$/.test(path)) return;
  refuseArgument(`${name} is not a path; ${wanted}`);
}
