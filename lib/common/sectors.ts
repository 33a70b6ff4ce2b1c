// Small helpers for runs of sectors.
import type { SectorRange } from './errors.js';
import { MIB, SECTOR_BYTES } from './quantity.js';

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
