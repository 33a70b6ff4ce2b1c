// Checksum files as GNU, BSD, OpenSSL, PowerShell and certutil write them.
import { basename, dirname, join } from 'node:path';
import { badInput } from '../../common/errors.js';
import { decodeLoosely, exists, readLimited } from '../../common/node/files.js';
import { MIB } from '../../common/quantity.js';
import { printable, quote } from '../../common/text.js';
import { PACKED_SUFFIX } from './formats.js';

export interface Checksum {
  readonly algorithm: string;
  /** In lower case. */
  readonly hex: string;
  /** The file that states it, if one does. */
  readonly path?: string;
}

interface ChecksumLine extends Checksum {
  readonly file?: string;
}

const LARGEST_BYTES = MIB;
const LONGEST_LINE = 5000;
const BY_DIGITS = new Map([
  [32, 'md5'],
  [40, 'sha1'],
  [56, 'sha224'],
  [64, 'sha256'],
  [96, 'sha384'],
  [128, 'sha512'],
]);
const SIDECARS = ['sha256', 'sha512', 'sha1', 'md5'].flatMap((name) => [
  name,
  `${name}sum`,
  `${name}.txt`,
  name.toUpperCase(),
]);
const LISTS = ['SHA256SUMS', 'SHA512SUMS', 'sha256sums', 'SHA1SUMS', 'MD5SUMS'];

const HEX = '(?<hex>[0-9a-f]{32,128})';
const TAG = '(?:md5|sha[\\w-]*)';
const FORMS = [
  // GNU, or bare. A backslash in front says that the name has escapes.
  `\\\\?(?:${TAG}[:=] ?)?${HEX}(?:\\s+\\*?(?<file>\\S.*))?`,
  // BSD and OpenSSL.
  `\\\\?${TAG} ?\\((?<file>.*)\\) ?= ?${HEX}`,
  // Get-FileHash as a table, as CSV and as a list.
  `${TAG}\\s+${HEX}(?:\\s+(?<file>\\S.*))?`,
  `"?${TAG}"?[,;]"?${HEX}"?[,;]"?(?<file>[^"]*)"?`,
  `hash\\s*: ${HEX}`,
].map((form) => new RegExp(`^${form}$`, 'i'));

function parseLines(text: string): ChecksumLine[] {
  const lines: ChecksumLine[] = [];
  for (const whole of text.split('\n')) {
    if (whole.length > LONGEST_LINE) continue;
    let line = whole.trim();
    // Older versions of certutil put a space between bytes.
    if (/^[0-9a-f]{2}( [0-9a-f]{2})+$/i.test(line)) line = line.replaceAll(' ', '');
    const { hex = '', file } = FORMS.map((form) => form.exec(line)).find(Boolean)?.groups ?? {};
    const algorithm = BY_DIGITS.get(hex.length);
    if (algorithm) lines.push({ algorithm, hex: hex.toLowerCase(), file });
    const [, listed] = /^path\s*: (.+)/i.exec(line) ?? [];
    if (listed && lines.length > 0) lines.push({ ...(lines.pop() as ChecksumLine), file: listed });
  }
  return lines;
}

/** The lines for the image, by the closest kind of match that has any. */
function linesFor(lines: readonly ChecksumLine[], image: string): ChecksumLine[] {
  const nameIn = ({ file = '' }: ChecksumLine): string => file.replace(/^.*[\\/]/, '').normalize();
  for (const wanted of [image, image.replace(PACKED_SUFFIX, '')].map((name) => name.normalize())) {
    const exact = lines.filter((line) => nameIn(line) === wanted);
    const loose = lines.filter((line) => nameIn(line).toLowerCase() === wanted.toLowerCase());
    if (loose.length > 0) return exact.length > 0 ? exact : loose;
  }
  return [];
}

/** A list that happens to lie beside the image need not know of it. */
async function readChecksum(
  path: string,
  image: string,
  isList: boolean,
): Promise<Checksum | undefined> {
  const name = printable(path);
  const lines = parseLines(decodeLoosely(await readLimited(path, LARGEST_BYTES), name));
  const named = linesFor(lines, basename(image));
  if (isList && named.length === 0) return undefined;
  const [best, ...others] = (named.length > 0 ? named : lines).sort(
    (a, b) => b.hex.length - a.hex.length,
  );
  if (!best) {
    throw badInput(
      `${name} holds no whole MD5 or SHA checksum; make it again with sha256sum, or go without by --no-checksum`,
    );
  }
  const conflicts = (line: ChecksumLine): boolean =>
    line.algorithm === best.algorithm ? line.hex !== best.hex : line.file !== best.file;
  if (others.some(conflicts)) {
    throw badInput(
      `${name} has ${named.length > 0 ? 'several checksums' : 'no checksum'} for ${quote(basename(image))}; give the right one's digits to --checksum`,
    );
  }
  return { algorithm: best.algorithm, hex: best.hex, path };
}

/** `given` is a checksum's digits, with or without `sha256:` in front, or a file's path. */
export async function resolveChecksum(given: string, image: string): Promise<Checksum | undefined> {
  if (!isDigest(given)) return readChecksum(given, image, false);
  const [line] = parseLines(given);
  if (line) return { algorithm: line.algorithm, hex: line.hex };
  throw badInput(`the checksum ${quote(given)} has a wrong number of digits; copy it again`);
}

export function isDigest(given: string): boolean {
  return /^(\w+:)?[0-9a-f]{24,}$/i.test(given.trim());
}

export async function findChecksum(image: string): Promise<Checksum | undefined> {
  for (const stem of new Set([image, image.replace(PACKED_SUFFIX, '')])) {
    for (const path of SIDECARS.map((suffix) => `${stem}.${suffix}`))
      if (await exists(path)) return readChecksum(path, image, false);
  }
  for (const path of LISTS.map((list) => join(dirname(image), list))) {
    const found = (await exists(path)) ? await readChecksum(path, image, true) : undefined;
    if (found) return found;
  }
  return undefined;
}
