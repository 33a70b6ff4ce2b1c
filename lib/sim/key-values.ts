// Checks options and descriptions, and spells them as the key=value pairs that the model takes.
import { badInput } from '../common/errors.js';
import { printable } from '../common/text.js';

/** Gives the pairs for one value. `path` names it in errors; `modelKey` is its key's default spelling. */
export type Rule = (value: unknown, path: string, modelKey: string) => string[];

function shown(value: unknown): string {
  if (value === undefined) return 'missing';
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (value === null || typeof value === 'number' || typeof value === 'boolean')
    return String(value);
  if (typeof value !== 'string') return isRecord(value) ? 'an object' : `a ${typeof value}`;
  return `"${printable(value.length > 48 ? `${value.slice(0, 45)}...` : value)}"`;
}

export function refuse(path: string, wanted: string, value: unknown): never {
  throw badInput(`${path} must be ${wanted}, not ${shown(value)}`);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isWhole(value: unknown, least: number, most: number): value is number {
  return Number.isInteger(value) && (value as number) >= least && (value as number) <= most;
}

export function whole(least: number = 0, most: number = Number.MAX_SAFE_INTEGER): Rule {
  const limits = most === Number.MAX_SAFE_INTEGER ? `${least} up` : `${least} to ${most}`;
  return (value, path, modelKey) =>
    isWhole(value, least, most)
      ? [`${modelKey}=${value}`]
      : refuse(path, `a whole number from ${limits}`, value);
}

/** A number that may have a fraction, which the model takes in smaller units. */
export function scaled(modelKey: string, factor: number, most: number): Rule {
  return (value, path) =>
    typeof value === 'number' && value >= 0 && value <= most
      ? [`${modelKey}=${Math.round(value * factor)}`]
      : refuse(path, `a number from 0 to ${most}`, value);
}

export function oneOf(choices: readonly (string | number)[]): Rule {
  return (value, path, modelKey) => {
    const wanted = typeof value === 'string' ? value.trim().toLowerCase() : value;
    const choice = choices.find((each) => each === wanted);
    return [`${modelKey}=${choice ?? refuse(path, `one of ${choices.join(', ')}`, value)}`];
  };
}

export const flag: Rule = (value, path, modelKey) =>
  typeof value === 'boolean'
    ? [`${modelKey}=${Number(value)}`]
    : refuse(path, 'true or false', value);

export const range: Rule = (value, path, modelKey) => {
  const [first, last] = Array.isArray(value) && value.length === 2 ? (value as unknown[]) : [];
  const most = Number.MAX_SAFE_INTEGER;
  return isWhole(first, 0, most) && isWhole(last, first, most)
    ? [`${modelKey}=${first}-${last}`]
    : refuse(path, 'two whole numbers in order, [first, last]', value);
};

export function named(modelKey: string, rule: Rule): Rule {
  return (value, path) => rule(value, path, modelKey);
}

/** For a value that is checked here but is none of the model's business. */
export function checkedOnly(rule: Rule): Rule {
  return (value, path, modelKey) => rule(value, path, modelKey).slice(0, 0);
}

interface Shape {
  readonly required?: readonly string[];
  readonly ignoresOtherKeys?: boolean;
}

/** An object with these keys. One that is null or undefined counts as absent. */
export function record(rules: Readonly<Record<string, Rule>>, shape: Shape = {}): Rule {
  return (value, path) => {
    if (!isRecord(value)) refuse(path, 'an object', value);
    const stray = Object.keys(value).find((key) => !Object.hasOwn(rules, key));
    if (stray !== undefined && !shape.ignoresOtherKeys) {
      const known = Object.keys(rules).join(', ');
      throw badInput(`${path} has no key ${shown(stray)}; it takes ${known}`);
    }
    return Object.entries(rules).flatMap(([key, rule]) => {
      const entry = value[key] ?? undefined;
      if (entry === undefined && !shape.required?.includes(key)) return [];
      const modelKey = key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
      return rule(entry, `${path}.${key}`, modelKey);
    });
  };
}
