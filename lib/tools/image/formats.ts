// Kinds of file, told by their first bytes.
import { createGunzip } from 'node:zlib';
import { badInput, type MmcsdError } from '../../common/errors.js';
import { KIB } from '../../common/quantity.js';
import { isZero } from './extent.js';
import { throughTool, throughZlib } from './filter.js';
import type { Chunks } from './reader.js';

export type Compression = 'gzip' | 'xz' | 'zstd' | 'bzip2';
/** A layer around an image. */
export type ImageFormat = Compression | 'zip' | 'android-sparse';

export const SNIFFED_BYTES = 512;
export const ZLIB_OPTIONS = { chunkSize: 256 * KIB };
export const PACKED_SUFFIX = /\.(gz|gzip|xz|zstd?|bz2|zip)$/i;

// Each is matched against the first bytes in hex.
const FORMATS: readonly (readonly [ImageFormat, RegExp])[] = [
  ['gzip', /^1f8b(08|$)/],
  ['xz', /^fd377a585a/],
  // pzstd opens with a skippable frame.
  ['zstd', /^(28b52ffd|5.2a4d18)/],
  ['bzip2', /^425a683[1-9](314159|177245|.{0,4}$)/],
  ['zip', /^504b(0304|0506|0708)/],
  ['android-sparse', /^3aff26ed/],
];
/** Written as they are, these would verify, and give a card that is of no use. */
const UNSUPPORTED_CONTAINERS: readonly (readonly [string, RegExp])[] = [
  ['a tar archive', /^.{514}7573746172(00|20)/],
  ['a 7z archive', /^377abcaf271c/],
  ['a RAR archive', /^526172211a07/],
  ['compressed with lz4', /^(04224d18|02214c18)/],
  ['compressed with lzop', /^894c5a4f000d/],
  ['compressed with lzip', /^4c5a495001/],
  ['compressed with lzma', /^5d0000.{4}f{16}/],
  ['a qcow2 disk', /^514649fb/],
  ['a VHDX disk', /^7668647866696c65/],
  ['a VMDK disk', /^4b444d560/],
];
const NOT_IMAGES: readonly (readonly [string, RegExp])[] = [
  ['a web page', /^\s*<(!doctype html|html)/i],
  ['an XML file, such as a bmap', /^<\?xml /],
  ['a Git LFS pointer', /^version https:\/\/git-lfs/],
];

/** Undefined for a raw image. */
export function sniff(start: Buffer, name: string): ImageFormat | undefined {
  const hex = start.toString('hex');
  const format = FORMATS.find(([, magic]) => magic.test(hex));
  if (format) return format[0];
  const [container] = UNSUPPORTED_CONTAINERS.find(([, magic]) => magic.test(hex)) ?? [];
  const [other] = NOT_IMAGES.find(([, text]) => text.test(start.toString('latin1'))) ?? [];
  if (container === undefined && other === undefined) return undefined;
  const advice = container ? 'unpack or convert it to a raw image' : 'fetch the image itself';
  throw badInput(
    `${name} is ${container ?? other ?? ''}; ${advice}, or write it as it is with --raw`,
  );
}

export function damaged(name: string, complaint: string): MmcsdError {
  return badInput(`${name} is truncated or corrupt (${complaint}); fetch or make it again`);
}

/** zlib stops in silence at a zero after a member, as in a download with a piece missing. */
async function* gunzip(chunks: Chunks, name: string): AsyncGenerator<Uint8Array> {
  let [seen, dataEnd] = [0, 0];
  async function* watched(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      if (!isZero(chunk)) dataEnd = seen + chunk.findLastIndex(Boolean) + 1;
      seen += chunk.length;
      yield chunk;
    }
  }
  const zlib = createGunzip(ZLIB_OPTIONS);
  yield* throughZlib(watched(), zlib, (complaint) => damaged(name, `gzip: ${complaint}`));
  if (zlib.bytesWritten < dataEnd) throw damaged(name, 'gzip: there is a gap after a member');
}

export function decompress(format: Compression, chunks: Chunks, name: string): Chunks {
  if (format === 'gzip') return gunzip(chunks, name);
  const options = format === 'zstd' ? ['-dc', '--long=31'] : ['-dc'];
  return throughTool(chunks, [format, ...options], `unpacking ${name}`, (complaint) =>
    damaged(name, complaint),
  );
}
