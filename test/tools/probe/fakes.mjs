import { closeSync, ftruncateSync, openSync, readSync, writeSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { MIB } from '../../helpers/sim.mjs';
import { pattern } from '../../helpers/scratch.mjs';

/** A card's file with noise in its first `bytes`, and holes after them. */
export function fillCard(file, bytes, capacityBytes) {
  const fd = openSync(file, 'w');
  writeSync(fd, pattern(bytes, 7));
  ftruncateSync(fd, capacityBytes);
  closeSync(fd);
}

/** The CRC-32 of a file's first `bytes`. */
export function sumOf(file, bytes) {
  const fd = openSync(file, 'r');
  const chunk = Buffer.alloc(MIB);
  let sum = 0;
  for (let at = 0; at < bytes; at += MIB) sum = crc32(chunk.subarray(0, readSync(fd, chunk)), sum);
  closeSync(fd);
  return sum;
}

export function isWithinOnePercent(usableBytes, realBytes) {
  return usableBytes <= realBytes && usableBytes >= 0.99 * realBytes;
}
