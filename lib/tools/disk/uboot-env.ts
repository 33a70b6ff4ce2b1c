// U-Boot's stored environment: a CRC-32, a flag byte if there are two copies, then `name=value`
// strings that each end in a zero, and one more zero.
import { crc32 } from 'node:zlib';
import { viewOf } from '../../common/sectors.js';
import { decodeLatin1 } from '../../common/text.js';

/** In Latin-1, one character for each byte, so that what is kept stays as it was. */
export type Variables = Map<string, string>;

const CRC_BYTES = 4;

function parse(copy: Uint8Array | undefined, headerBytes: number): Variables | undefined {
  if (!copy || copy.length <= headerBytes) return undefined;
  const data = copy.subarray(headerBytes);
  if (viewOf(copy).getUint32(0, true) !== crc32(data)) return undefined;
  const variables: Variables = new Map();
  for (const entry of decodeLatin1(data).split('\0')) {
    if (entry === '') break;
    const at = entry.indexOf('=');
    if (at > 0) variables.set(entry.slice(0, at), entry.slice(at + 1));
  }
  return variables;
}

/** The copy that U-Boot would take: the valid one with the higher flag, which wraps at 255. */
export function readEnvironment(
  copies: readonly (Uint8Array | undefined)[],
): Variables | undefined {
  if (copies.length === 1) return parse(copies[0], CRC_BYTES);
  const [first, second] = copies.map((copy) => parse(copy, CRC_BYTES + 1));
  const [a = 0, b = 0] = copies.map((copy) => copy?.[CRC_BYTES]);
  const isSecondNewer = Math.abs(a - b) === 255 ? b === 0 : b > a;
  return isSecondNewer ? (second ?? first) : (first ?? second);
}

/** The copies to store. `onTooLarge` is told how many bytes one would need. */
export function encodeEnvironment(
  variables: Variables,
  size: number,
  copies: number,
  onTooLarge: (bytes: number) => never,
): Buffer[] {
  const headerBytes = CRC_BYTES + copies - 1;
  const text = `${[...variables].map(([name, value]) => `${name}=${value}\0`).join('')}\0`;
  if (headerBytes + text.length > size) onTooLarge(headerBytes + text.length);
  return Array.from({ length: copies }, (_, index) => {
    const copy = Buffer.alloc(size);
    copy.write(text, headerBytes, 'latin1');
    copy.writeUInt32LE(crc32(copy.subarray(headerBytes)));
    // Both copies get the values, so that falling back does not lose them. The first is active.
    if (copies > 1) copy[CRC_BYTES] = 1 - index;
    return copy;
  });
}
