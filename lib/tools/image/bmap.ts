// Block maps as bmaptool writes them, versions 1.0 to 2.0.
import { createHash } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import { badInput, messageOf, MmcsdError } from '../../common/errors.js';
import { exists, readLimited } from '../../common/node/files.js';
import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { type ByteRange, endOf } from '../../common/sectors.js';
import { decodeText, printable, quote } from '../../common/text.js';

export interface MappedRange extends ByteRange {
  /** In lower-case hex. */
  readonly checksum?: string;
}

export interface Bmap {
  readonly path: string;
  readonly imageBytes: number;
  readonly algorithm: string;
  /** In order, and apart. */
  readonly ranges: readonly MappedRange[];
  /** A backup's holes stand for zeros that the card held, and not for unused space. */
  readonly holesAreZeros: boolean;
  readonly warnings: readonly string[];
}

interface Document {
  version?: string;
  readonly fields: Map<string, string>;
  readonly ranges: { readonly blocks: string; readonly checksum?: string }[];
  readonly notes: string[];
}

const LARGEST_BYTES = 16 * MIB;
const DECLARATION = '<?xml version="1.0" ?>';
const DEEPEST = 8;
const ALGORITHMS = ['md5', 'sha1', 'sha224', 'sha256', 'sha384', 'sha512'];
const CLEAR_SIGNED =
  /^-----BEGIN PGP SIGNED MESSAGE-----\n(?:.+\n)*\n([^]*\n)-----BEGIN PGP SIGNATURE-----\n/;
// What a backup says in comments, which other tools pass over.
const ZERO_HOLES_NOTE = 'mmcsd: holes are zeros';
const UNREADABLE_NOTE = 'mmcsd: unreadable sectors';

/** Appends `.bmap`, drops one suffix, and repeats, as bmaptool does. */
export async function findBmap(image: string): Promise<string | undefined> {
  for (let stem = basename(image); ; stem = stem.slice(0, stem.lastIndexOf('.'))) {
    const path = join(dirname(image), `${stem}.bmap`);
    if (await exists(path)) return path;
    if (stem.lastIndexOf('.') <= 0) return undefined;
  }
}

async function parseXml(text: string, refuse: (problem: string) => never): Promise<Document> {
  const { SaxesParser } = await import('saxes');
  const parser = new SaxesParser();
  const document: Document = { fields: new Map(), ranges: [], notes: [] };
  let [depth, content] = [0, ''];
  parser.on('doctype', () => refuse('it has a DOCTYPE'));
  parser.on('comment', (comment) => document.notes.push(comment.trim()));
  parser.on('text', (part) => (content += part));
  parser.on('cdata', (part) => (content += part));
  parser.on('opentag', ({ name, attributes }) => {
    if (depth === 0 && name !== 'bmap') refuse(`its root is ${quote(name)}`);
    if (depth === 0) document.version = attributes.version;
    if (++depth > DEEPEST) refuse(`it is nested more than ${DEEPEST} levels deep`);
    content = '';
  });
  parser.on('closetag', ({ name, attributes }) => {
    if (name === 'Range')
      document.ranges.push({ blocks: content, checksum: attributes.chksum ?? attributes.sha1 });
    else if (depth === 2 && document.fields.has(name)) refuse(`it has ${quote(name)} twice`);
    else if (depth === 2) document.fields.set(name, content.trim());
    depth--;
  });
  try {
    parser.write(text.trimStart()).close();
  } catch (cause) {
    if (cause instanceof MmcsdError) throw cause;
    refuse(`its XML is broken at ${printable(messageOf(cause).slice(0, 100))}`);
  }
  return document;
}

/** The sum is over the file as it was made, so an editor's encoding and line ends are undone. */
function isIntact(raw: Buffer, text: string, stated: string, algorithm: string): boolean {
  const plain = `${text.trim()}\n`;
  const forms = [raw, plain, plain.replace(/^<\?xml [^>]*>/, DECLARATION)];
  return forms.some((form) => {
    const bytes = Buffer.from(form);
    const at = bytes.indexOf(stated);
    const hash = createHash(algorithm).update(bytes.subarray(0, at));
    hash.update('0'.repeat(stated.length)).update(bytes.subarray(at + stated.length));
    return at >= 0 && hash.digest('hex') === stated.toLowerCase();
  });
}

function parseRanges(
  { fields, ranges }: Document,
  refuse: (problem: string) => never,
): Pick<Bmap, 'imageBytes' | 'ranges'> {
  const whole = (key: string): number => {
    const text = fields.get(key) ?? refuse(`it has no ${key}`);
    return /^\d{1,15}$/.test(text) ? Number(text) : refuse(`its ${key} is ${quote(text)}`);
  };
  const [imageBytes, blockBytes, blocks] = [
    whole('ImageSize'),
    whole('BlockSize'),
    whole('BlocksCount'),
  ];
  if (blockBytes === 0 || blockBytes % SECTOR_BYTES !== 0)
    refuse(`its BlockSize of ${blockBytes} is not whole sectors`);
  if (blocks !== Math.ceil(imageBytes / blockBytes))
    refuse('its BlocksCount does not suit its ImageSize');
  let mapped = 0;
  const sorted = ranges.map(({ blocks: text, checksum }) => {
    const [, from, to = from] = /^(\d{1,15})(?:\s*-\s*(\d{1,15}))?$/.exec(text.trim()) ?? [];
    const [first, last] = [Number(from), Number(to)];
    if (!(first <= last && last < blocks))
      refuse(`the range ${quote(text.trim())} is not within its ${blocks} blocks`);
    mapped += last - first + 1;
    const offset = first * blockBytes;
    const length = Math.min((last + 1) * blockBytes, imageBytes) - offset;
    return { offset, length, checksum: checksum?.trim().toLowerCase() };
  });
  sorted.sort((a, b) => a.offset - b.offset);
  sorted.reduce((end, range) => {
    if (range.offset < end) refuse(`two ranges hold block ${range.offset / blockBytes}`);
    return endOf(range);
  }, 0);
  if (mapped !== whole('MappedBlocksCount'))
    refuse(`its ranges hold ${mapped} blocks, which is not its MappedBlocksCount`);
  return { imageBytes, ranges: sorted };
}

export async function readBmap(path: string): Promise<Bmap> {
  const name = printable(path);
  const refuse = (problem: string): never => {
    throw badInput(
      `${name} is not a sound bmap: ${problem}; make it again, or write the whole image with --no-bmap`,
    );
  };
  const raw = await readLimited(path, LARGEST_BYTES);
  const saved = decodeText(raw, name);
  const signed = CLEAR_SIGNED.exec(saved)?.[1]?.replace(/^- /gm, '');
  const text = signed ?? saved;
  const document = await parseXml(text, refuse);
  const { version = '', fields, notes } = document;
  if (!/^[12]\.\d+$/.test(version.trim()))
    refuse(`its version is ${quote(version)}, and only 1.0 to 2.x are known`);
  const algorithm = (fields.get('ChecksumType') ?? 'sha1').toLowerCase();
  if (!ALGORITHMS.includes(algorithm)) refuse(`its ChecksumType ${quote(algorithm)} is not known`);
  const stated = fields.get('BmapFileChecksum') ?? fields.get('BmapFileSHA1');
  if (stated !== undefined && !isIntact(raw, text, stated, algorithm))
    refuse('it fails its own checksum, so it was changed or damaged');
  const warnings = [];
  if (signed !== undefined) warnings.push(`the signature in ${name} is not checked`);
  if (notes.some((note) => note.startsWith(UNREADABLE_NOTE)))
    warnings.push(`this backup has zeros in place of the unreadable sectors that ${name} lists`);
  const holesAreZeros = notes.includes(ZERO_HOLES_NOTE);
  return { path, algorithm, holesAreZeros, warnings, ...parseRanges(document, refuse) };
}

/** A backup's bmap, in version 2.0. `ranges` have SHA-256 checksums. */
export function formatBmap(
  imageBytes: number,
  blockBytes: number,
  ranges: readonly MappedRange[],
  unreadable: readonly string[],
): string {
  let mapped = 0;
  const lines = ranges.map((range) => {
    const [first, last] = [range.offset / blockBytes, Math.ceil(endOf(range) / blockBytes) - 1];
    mapped += last - first + 1;
    const blocks = first === last ? first : `${first}-${last}`;
    return `        <Range chksum="${range.checksum ?? ''}"> ${blocks} </Range>\n`;
  });
  const lost = unreadable.length > 0 ? `<!-- ${UNREADABLE_NOTE} ${unreadable.join(' ')} -->\n` : '';
  const blank = '0'.repeat(64);
  const text = `${DECLARATION}
<!-- ${ZERO_HOLES_NOTE} -->
${lost}<bmap version="2.0">
    <ImageSize> ${imageBytes} </ImageSize>
    <BlockSize> ${blockBytes} </BlockSize>
    <BlocksCount> ${Math.ceil(imageBytes / blockBytes)} </BlocksCount>
    <MappedBlocksCount> ${mapped} </MappedBlocksCount>
    <ChecksumType> sha256 </ChecksumType>
    <BmapFileChecksum> ${blank} </BmapFileChecksum>
    <BlockMap>
${lines.join('')}    </BlockMap>
</bmap>
`;
  return text.replace(blank, createHash('sha256').update(text).digest('hex'));
}
