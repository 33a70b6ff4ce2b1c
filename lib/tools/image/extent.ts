// The pieces in which an image travels.
import { createHash } from 'node:crypto';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { type ByteRange, CHUNK_SECTORS, endOf } from '../../common/sectors.js';

/** Part of an image as it is decoded, of any length. Without `bytes` it is a hole. */
export interface Span extends ByteRange {
  readonly bytes?: Uint8Array;
}

/** What a range of the card must hold: data with this digest or, without one, zeros. */
export interface ExpectedRange extends ByteRange {
  readonly digest?: string;
}

/**
 * Something to write: data within one chunk, or any number of zeros. It starts on a sector, and only
 * the image's last one may end within a sector.
 */
export interface Extent extends ExpectedRange {
  readonly bytes?: Uint8Array;
}

/** Extents are cut at multiples of this, which suits both the bus and a card's pages. */
export const CHUNK_BYTES = CHUNK_SECTORS * SECTOR_BYTES;
const ZEROS = Buffer.alloc(CHUNK_BYTES);

/** Up to a chunk of zeros, which nobody may change. */
export function zeros(length: number): Uint8Array {
  return ZEROS.subarray(0, length);
}

export function isSame(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0;
}

export function isZero(bytes: Uint8Array): boolean {
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
    const part = bytes.subarray(at, at + CHUNK_BYTES);
    if (!isSame(part, zeros(part.length))) return false;
  }
  return true;
}

export function digestOf(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('base64');
}

export function dataExtent(offset: number, bytes: Uint8Array): Extent {
  return { offset, length: bytes.length, bytes, digest: digestOf(bytes) };
}

/** The part of `extent` from `from` up to `to`, if there is any. */
export function clip(extent: Extent, from: number, to: number): Extent | undefined {
  const [offset, end] = [Math.max(from, extent.offset), Math.min(to, endOf(extent))];
  if (end <= offset) return undefined;
  if (end - offset === extent.length) return extent;
  const bytes = extent.bytes?.subarray(offset - extent.offset, end - extent.offset);
  return bytes ? dataExtent(offset, bytes) : { offset, length: end - offset };
}

export function* alignedChunks(range: ByteRange): Generator<ByteRange> {
  for (let offset = range.offset; offset < endOf(range);) {
    const length = Math.min(endOf(range) - offset, CHUNK_BYTES - (offset % CHUNK_BYTES));
    yield { offset, length };
    offset += length;
  }
}

export function* zeroSpans(hole: Span): Generator<Required<Span>> {
  for (const chunk of alignedChunks(hole)) yield { ...chunk, bytes: zeros(chunk.length) };
}

/** Gathers spans into extents. Holes are left out, and chunks of zeros are joined. */
export async function* toExtents(spans: AsyncIterable<Span>): AsyncGenerator<Extent> {
  const staged = Buffer.allocUnsafe(CHUNK_BYTES);
  let [start, filled] = [0, 0];
  let run: ByteRange | undefined;

  function* flush(): Generator<Extent> {
    if (filled === 0) return;
    const bytes = staged.subarray(0, filled);
    const isEmpty = isZero(bytes);
    if (run && !(isEmpty && endOf(run) === start)) {
      yield run;
      run = undefined;
    }
    if (isEmpty) run = { offset: run?.offset ?? start, length: (run?.length ?? 0) + filled };
    else yield dataExtent(start, Buffer.from(bytes));
    filled = 0;
  }

  for await (const span of spans) {
    if (!span.bytes) {
      yield* flush();
      continue;
    }
    for (const chunk of alignedChunks(span)) {
      if (filled === 0) start = chunk.offset;
      staged.set(
        span.bytes.subarray(chunk.offset - span.offset, endOf(chunk) - span.offset),
        filled,
      );
      filled += chunk.length;
      if (endOf(chunk) % CHUNK_BYTES === 0) yield* flush();
    }
  }
  yield* flush();
  if (run) yield run;
}

/** Lays `patches`, which are in order and apart, over `extents`. */
export async function* overlay(
  extents: AsyncIterable<Extent>,
  patches: readonly Extent[],
): AsyncGenerator<Extent> {
  let [next, doneTo] = [0, 0];
  for await (const extent of extents) {
    for (let patch; (patch = patches[next]) && patch.offset < endOf(extent); next++) {
      const before = clip(extent, doneTo, patch.offset);
      if (before) yield before;
      yield patch;
      doneTo = endOf(patch);
    }
    const rest = clip(extent, doneTo, Infinity);
    if (rest) yield rest;
  }
  yield* patches.slice(next);
}
