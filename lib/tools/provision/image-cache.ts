import { badInput } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { type ByteRange, CHUNK_SECTORS, endOf, overlaps } from '../../common/sectors.js';
import type { SectorOverlay, SectorSource } from '../disk/sector-overlay.js';
import { CHUNK_BYTES, dataExtent, type Extent, zeros } from '../image/extent.js';
import type { Image } from '../image/image.js';

/** A packed image is unpacked from its start for each fetch, so a few chunks come at once. */
const FETCHED_CHUNKS = 4;
const MOST_CHUNKS = 128;

/** The chunks of an image that have been needed so far. Every card needs much the same ones. */
export class ImageCache implements SectorSource {
  /** Null stands for zeros. */
  private readonly chunks: Map<number, Uint8Array | null> = new Map();
  private heldChunks: number = 0;

  constructor(private readonly image: Image) {}

  /** Holes, and all past the image's end, read as zeros. */
  sector(sector: number): Uint8Array | undefined {
    const chunk = this.chunks.get(Math.floor(sector / CHUNK_SECTORS));
    const at = (sector % CHUNK_SECTORS) * SECTOR_BYTES;
    return chunk === null ? zeros(SECTOR_BYTES) : chunk?.subarray(at, at + SECTOR_BYTES);
  }

  isMapped(sector: number): boolean {
    const { manifest } = this.image.checked;
    const offset = sector * SECTOR_BYTES;
    let [low, high] = [0, manifest.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (endOf(manifest[middle] as ByteRange) <= offset) low = middle + 1;
      else high = middle;
    }
    return (manifest[low]?.offset ?? Infinity) <= offset;
  }

  async fetch(sector: number): Promise<void> {
    const first = Math.floor(sector / CHUNK_SECTORS);
    const window = { offset: first * CHUNK_BYTES, length: FETCHED_CHUNKS * CHUNK_BYTES };
    const found = new Map<number, Uint8Array>();
    for await (const { offset, bytes } of this.image.replay((range) => overlaps(range, window))) {
      if (!bytes) continue;
      const index = Math.floor(offset / CHUNK_BYTES);
      const chunk = found.get(index) ?? new Uint8Array(CHUNK_BYTES);
      chunk.set(bytes, offset % CHUNK_BYTES);
      found.set(index, chunk);
    }
    for (let index = first; index < first + FETCHED_CHUNKS; index++) {
      if (this.chunks.has(index)) continue;
      if (found.has(index) && ++this.heldChunks > MOST_CHUNKS) {
        throw badInput(
          `the job needs to read more than ${MOST_CHUNKS} MiB of ${this.image.name}; use a smaller FAT partition, or fewer blobs`,
        );
      }
      this.chunks.set(index, found.get(index) ?? null);
    }
  }
}

/** An overlay's changes, in order. */
export function patchesOf({ changed }: SectorOverlay): Extent[] {
  const extents: Extent[] = [];
  let run: Uint8Array[] = [];
  for (const [sector, bytes] of [...changed].sort(([a], [b]) => a - b)) {
    const next = sector + 1;
    run.push(bytes);
    if (changed.has(next) && next % CHUNK_SECTORS !== 0) continue;
    extents.push(dataExtent((next - run.length) * SECTOR_BYTES, Buffer.concat(run)));
    run = [];
  }
  return extents;
}
