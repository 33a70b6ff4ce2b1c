// Numbers as people type and read them.
import { refuseArgument } from './errors.js';
import { printable } from './text.js';

export const SECTOR_BYTES = 512;
export const KIB = 1024;
export const MIB = 1024 * KIB;

const PREFIXES = 'kmgt';
const NUMBER = /^(?:(0x[0-9a-f]+(?:_[0-9a-f]+)*)|(\d+(?:_\d+)*)(?:\.(\d+))? ?([a-z]*))$/;

/** The whole number that `text` means, given what each unit is worth; otherwise undefined. */
function parse(text: string, worth: (unit: string) => number | undefined): number | undefined {
  const match = text.length <= 40 ? NUMBER.exec(text.trim().toLowerCase()) : null;
  if (!match) return undefined;
  const [, hexDigits, whole = '', fraction = '', unit = ''] = match;
  const factor = worth(unit);
  // "2.048" may mean two thousand and forty-eight, so a fraction needs a unit.
  if (factor === undefined || (fraction && !unit)) return undefined;
  const scaled = BigInt((hexDigits ?? whole + fraction).replaceAll('_', '')) * BigInt(factor);
  const divisor = 10n ** BigInt(fraction.length);
  const value = Number(scaled / divisor);
  return scaled % divisor === 0n && Number.isSafeInteger(value) ? value : undefined;
}

/** As in dd: K and KiB are 1024 bytes, kB is 1000. */
function bytesPer(unit: string): number | undefined {
  if (unit === '' || unit === 'b') return 1;
  const [, prefix, suffix] = /^([kmgt])(|ib|b)$/.exec(unit) ?? [];
  return prefix ? (suffix === 'b' ? 1000 : 1024) ** (PREFIXES.indexOf(prefix) + 1) : undefined;
}

function refuse(name: string, text: string, wanted: string): never {
  const shown = printable(text.slice(0, 60));
  refuseArgument(`${name} cannot be "${shown}"; give ${wanted}`);
}

export function parseInteger(text: string, name: string): number {
  const value = parse(text, (unit) => (unit ? undefined : 1));
  return value ?? refuse(name, text, 'a whole number, such as 16 or 0x10');
}

export function parseBytes(text: string, name: string): number {
  return parse(text, bytesPer) ?? refuse(name, text, 'a size, such as 4096, 0x1000 or 4MiB');
}

/** A bare number counts sectors; one with a unit is a size, and must be whole sectors. */
export function parseSectors(text: string, name: string): number {
  const sectors = parse(text, (unit) => (unit === '' || unit === 's' ? 1 : undefined));
  if (sectors !== undefined) return sectors;
  const bytes = parse(text, bytesPer);
  if (bytes !== undefined && bytes % SECTOR_BYTES === 0) return bytes / SECTOR_BYTES;
  return refuse(name, text, 'sectors (2048, 0x800) or a multiple of 512 bytes with a unit (4MiB)');
}

export function parseHertz(text: string, name: string): number {
  const units = new Map([
    ['', 1],
    ['k', 1e3],
    ['m', 1e6],
  ]);
  const value = parse(text, (unit) => units.get(unit.replace(/hz$/, '')));
  return value ?? refuse(name, text, 'a frequency, such as 25MHz, 400kHz or 25000000');
}

function format(value: number, step: number, units: readonly string[], digits: number): string {
  let unit = 0;
  for (; value >= step && unit < units.length - 1; unit++) value /= step;
  return `${Number(value.toFixed(digits))} ${units[unit] ?? ''}`;
}

export function formatBytes(bytes: number): string {
  return format(bytes, 1024, ['bytes', 'KiB', 'MiB', 'GiB', 'TiB'], 2);
}

export function formatHertz(hertz: number): string {
  return format(hertz, 1000, ['Hz', 'kHz', 'MHz'], 2);
}

export function formatRate(bytesPerSecond: number): string {
  return format(bytesPerSecond, 1000, ['B/s', 'kB/s', 'MB/s', 'GB/s'], 2);
}

export function formatDuration(us: number): string {
  return format(us, 1000, ['µs', 'ms', 's'], 1);
}
