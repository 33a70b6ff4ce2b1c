import type { Crc32 } from '../../common/runtime.js';

export type Same = (a: Uint8Array, b: Uint8Array) => boolean;

/** By checksum, as a loop over every byte is too slow on the board. */
export function sameBy(crc32: Crc32): Same {
  return (a, b) => a.length === b.length && crc32(a, 0) === crc32(b, 0);
}

/** All zeros or all ones, as erased flash reads. */
export function isBlank(bytes: Uint8Array, same: Same): boolean {
  const [first] = bytes;
  return (first === 0 || first === 0xff) && same(bytes, new Uint8Array(bytes.length).fill(first));
}
