// Runs of sectors, and of bytes.
import type { SectorRange } from './errors.js';
import { MIB, SECTOR_BYTES } from './quantity.js';

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

const MOST_RANGES_NAMED = 5;
/** The most that is held in memory at once. */
export const CHUNK_SECTORS = MIB / SECTOR_BYTES;

export function* chunksOf(
  { sector, count }: SectorRange,
  size: number = CHUNK_SECTORS,
): Generator<SectorRange> {
  for (let done = 0; done < count; done += size)
    yield { sector: sector + done, count: Math.min(size, count - done) };
}

export function sectorsAt(bytes: Uint8Array, index: number, count: number = 1): Uint8Array {
  return bytes.subarray(index * SECTOR_BYTES, (index + count) * SECTOR_BYTES);
}

/** The runs of indices below `count` for which `holds` is true. */
export function runsWhere(count: number, holds: (index: number) => boolean): SectorRange[] {
  const runs: SectorRange[] = [];
  for (let index = 0, start = 0; index <= count; index++) {
    if (index < count && holds(index)) continue;
    if (index > start) runs.push({ sector: start, count: index - start });
    start = index + 1;
  }
  return runs;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function wordsOf(bytes: Uint8Array): Uint32Array {
  return new Uint32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
}

/** Xorshift: reproducible 32-bit numbers. */
export function randomWords(seed: number): () => number {
  let state = seed | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state >>> 0;
  };
}

/** 0 to `count` - 1, a power of two, in an order that is spread evenly wherever it is cut off. */
export function* spread(count: number): Generator<number> {
  for (let turn = 0; turn < count; turn++) {
    let index = 0;
    for (let bit = 1; bit < count; bit *= 2) index = 2 * index + (turn & bit ? 1 : 0);
    yield index;
  }
}

export function endOf({ offset, length }: ByteRange): number {
  return offset + length;
}

export function overlaps(a: ByteRange, b: ByteRange): boolean {
  return a.offset < endOf(b) && b.offset < endOf(a);
}

export function sectorsFor(bytes: number): number {
  return Math.ceil(bytes / SECTOR_BYTES);
}

export function endSector({ sector, count }: SectorRange): number {
  return sector + count;
}

/** Adds sectors to a list that is kept in order, joining them to its last range if they touch it. */
export function addSectors(list: SectorRange[], sector: number, count: number): void {
  const last = list.at(-1);
  if (last && last.sector + last.count === sector)
    list[list.length - 1] = { sector: last.sector, count: last.count + count };
  else list.push({ sector, count });
}

export function formatSectors({ sector, count }: SectorRange): string {
  return count === 1 ? String(sector) : `${sector}-${sector + count - 1}`;
}

export function nameSectors(list: readonly SectorRange[]): string {
  const named = list.slice(0, MOST_RANGES_NAMED).map(formatSectors).join(', ');
  const more = list.length - MOST_RANGES_NAMED;
  return more > 0 ? `${named} and ${more} more ranges` : named;
}

/** Native, as a loop over every byte is too slow on the board. It also serves to compare sectors. */
export type Crc32 = (bytes: Uint8Array, value: number) => number;

export type BytesEqual = (a: Uint8Array, b: Uint8Array) => boolean;

/** By checksum, as a loop over every byte is too slow on the board. */
export function equalByCrc(crc32: Crc32): BytesEqual {
  return (a, b) => a.length === b.length && crc32(a, 0) === crc32(b, 0);
}

/** All zeros or all ones, as erased flash reads. */
export function isBlank(bytes: Uint8Array, same: BytesEqual): boolean {
  const [first] = bytes;
  return (first === 0 || first === 0xff) && same(bytes, new Uint8Array(bytes.length).fill(first));
}
