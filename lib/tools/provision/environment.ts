// U-Boot's stored environment: a CRC-32, a flag byte if there are two copies, then `name=value`
// strings that each end in a zero, and one more zero.
import { crc32 } from 'node:zlib';
import { quote, readLimited } from '../../common/node/files.js';
import { MIB } from '../../common/quantity.js';
import { decodeText, printable } from '../../common/text.js';
import { readFile, writeFile } from '../disk/fat.js';
import type { Disk } from '../disk/sector-overlay.js';
import type { Field } from './job-field.js';
import type { FatPlace, Layout } from './layout.js';
import { compile, type Template, type Values } from './template.js';

/** In Latin-1, one character for each byte, so that what is kept stays as it was. */
type Variables = Map<string, string>;
type Place = number | FatPlace;

const LARGEST_BYTES = 2 * MIB;
const CRC_BYTES = 4;
const NAME = /^[!-<>-~]+$/;
const MAC_VARIABLE = /^eth\d*addr$/;

function toLatin1(text: string): string {
  return Buffer.from(text).toString('latin1');
}

function parse(copy: Buffer | undefined, headerBytes: number): Variables | undefined {
  if (!copy || copy.length <= headerBytes) return undefined;
  const data = copy.subarray(headerBytes);
  if (copy.readUInt32LE() !== crc32(data)) return undefined;
  const variables: Variables = new Map();
  for (const entry of data.toString('latin1').split('\0')) {
    if (entry === '') break;
    const at = entry.indexOf('=');
    if (at > 0) variables.set(entry.slice(0, at), entry.slice(at + 1));
  }
  return variables;
}

/** The copy that U-Boot would take: the valid one with the higher flag, which wraps at 255. */
function newest(copies: readonly (Buffer | undefined)[]): Variables | undefined {
  if (copies.length === 1) return parse(copies[0], CRC_BYTES);
  const [first, second] = copies.map((copy) => parse(copy, CRC_BYTES + 1));
  const [a = 0, b = 0] = copies.map((copy) => copy?.[CRC_BYTES]);
  const isSecondNewer = Math.abs(a - b) === 255 ? b === 0 : b > a;
  return isSecondNewer ? (second ?? first) : (first ?? second);
}

/** `name=value` lines, as mkenvimage takes them. */
async function readBase(field: Field): Promise<Variables> {
  const text = decodeText(await readLimited(field.path(), LARGEST_BYTES), printable(field.path()));
  const variables: Variables = new Map();
  for (const line of text.split(/(?<!\\)\n/).map((each) => each.trimStart())) {
    if (line === '' || line.startsWith('#')) continue;
    const name = line.slice(0, Math.max(line.indexOf('='), 0));
    if (!NAME.test(name)) field.refuse(`has the line ${quote(line)}; write name=value`);
    variables.set(name, toLatin1(line.slice(name.length + 1).replaceAll('\\\n', '\n')));
  }
  return variables.size > 0 ? variables : field.refuse('has no variables; check the file');
}

function readChanges(set: Field, names: readonly string[]): Map<string, Template | undefined> {
  const changes = set.entries().map(([name, field]): [string, Template | undefined] => {
    if (!NAME.test(name)) field.refuse('is no name that U-Boot takes; leave out spaces and =');
    if (field.value === null) return [name, undefined];
    if (field.text().includes('\0')) field.want('text without a zero byte');
    const template = compile(field.text(), names, field);
    if (MAC_VARIABLE.test(name) && template({}) === field.text())
      field.refuse('would give every card one MAC address; use a value, such as "{{mac}}"');
    return [name, template];
  });
  return new Map(changes);
}

/** Resolves to the work that gives a card its environment. */
export async function planEnvironment(
  layout: Layout,
  field: Field,
  names: readonly string[],
): Promise<(disk: Disk, values: Values) => Promise<Disk>> {
  const [raw, fat] = [
    ['offset', 'redundantOffset'],
    ['path', 'redundantPath'],
  ];
  field.keys(['size', 'base', 'set', 'partition', ...raw, ...fat]);
  const isRaw = field.oneOf(['offset', 'path']) === 'offset';
  field.keys(['size', 'base', 'set', ...(isRaw ? raw : ['partition', ...fat])]);
  const size = field.at('size').whole(16, LARGEST_BYTES);
  const changes = readChanges(field.at('set'), names);
  const places: Place[] = [];
  const copies = [];
  for (const key of (isRaw ? raw : fat).filter((each) => field.at(each).given)) {
    const place = isRaw ? field.at(key).whole() : await layout.claimFile(field, key);
    places.push(place);
    if (typeof place === 'number') {
      layout.claim(field.at(key), { offset: place, length: size });
      copies.push(await layout.disk.read(place, size));
    } else copies.push(await readFile(layout.disk, place.volume, place.path, size));
  }
  const base = field.at('base').given ? await readBase(field.at('base')) : newest(copies);
  // A stored environment replaces the built-in one, so one of only these variables would not boot.
  if (!base) {
    return field.refuse(
      `finds no valid environment of ${size} bytes in ${places.length > 1 ? 'two copies' : 'one copy'} there; correct its place, size or copies, or give a "base" file to start from`,
    );
  }
  const headerBytes = CRC_BYTES + places.length - 1;

  return async (start, values) => {
    const variables = new Map(base);
    for (const [name, template] of changes) {
      if (template) variables.set(name, toLatin1(template(values)));
      else variables.delete(name);
    }
    const text = `${[...variables].map(([name, value]) => `${name}=${value}\0`).join('')}\0`;
    if (headerBytes + text.length > size)
      field.refuse(`needs ${headerBytes + text.length} bytes, but its size is ${size}; set less`);
    let disk = start;
    for (const [index, place] of places.entries()) {
      const copy = Buffer.alloc(size);
      copy.write(text, headerBytes, 'latin1');
      copy.writeUInt32LE(crc32(copy.subarray(headerBytes)));
      // Both copies get the values, so that falling back does not lose them. The first is active.
      if (places.length > 1) copy[CRC_BYTES] = 1 - index;
      if (typeof place === 'number') await disk.write(place, copy);
      else disk = await writeFile(disk, place.volume, place.path, copy);
    }
    return disk;
  };
}
