// The `ubootEnv` of a job: each card's own U-Boot environment.
import { readLimited } from '../../common/node/files.js';
import { MIB } from '../../common/quantity.js';
import { decodeText, printable, quote } from '../../common/text.js';
import { readBytes, writeBytes } from '../disk/bytes.js';
import { readFile, writeFile } from '../disk/fat.js';
import type { SectorOverlay } from '../disk/sector-overlay.js';
import { encodeEnvironment, readEnvironment, type Variables } from '../disk/uboot-env.js';
import type { JobField } from './job-field.js';
import type { CardLayout, FatPlace } from './layout.js';
import { compile, type Template, type Values } from './template.js';

type Place = number | FatPlace;

const LARGEST_BYTES = 2 * MIB;
const NAME = /^[!-<>-~]+$/;
const MAC_VARIABLE = /^eth\d*addr$/;

function toLatin1(text: string): string {
  return Buffer.from(text).toString('latin1');
}

/** `name=value` lines, as mkenvimage takes them. */
async function readBase(field: JobField): Promise<Variables> {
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

function readChanges(set: JobField, names: readonly string[]): Map<string, Template | undefined> {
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
  layout: CardLayout,
  field: JobField,
  names: readonly string[],
): Promise<(disk: SectorOverlay, values: Values) => Promise<SectorOverlay>> {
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
      copies.push(await readBytes(layout.disk, place, size));
    } else copies.push(await readFile(layout.disk, place.volume, place.path, size));
  }
  const base = field.at('base').given ? await readBase(field.at('base')) : readEnvironment(copies);
  // A stored environment replaces the built-in one, so one of only these variables would not boot.
  if (!base) {
    return field.refuse(
      `finds no valid environment of ${size} bytes in ${places.length > 1 ? 'two copies' : 'one copy'} there; correct its place, size or copies, or give a "base" file to start from`,
    );
  }

  return async (start, values) => {
    const variables = new Map(base);
    for (const [name, template] of changes) {
      if (template) variables.set(name, toLatin1(template(values)));
      else variables.delete(name);
    }
    const encoded = encodeEnvironment(variables, size, places.length, (needed) =>
      field.refuse(`needs ${needed} bytes, but its size is ${size}; set less`),
    );
    let disk = start;
    for (const [index, copy] of encoded.entries()) {
      const place = places[index] as Place;
      if (typeof place === 'number') await writeBytes(disk, place, copy);
      else disk = await writeFile(disk, place.volume, place.path, copy);
    }
    return disk;
  };
}
