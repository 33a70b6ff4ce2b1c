// An image with changes laid over it in memory, and read from wherever they need.
import { badInput } from '../../common/node/files.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import {
  type ByteRange,
  CELL_BYTES,
  dataExtent,
  endOf,
  type Extent,
  overlaps,
  sectorsFor,
  zeros,
} from '../image/extent.js';
import type { Image } from '../image/image.js';

const CELL_SECTORS = CELL_BYTES / SECTOR_BYTES;
/** A packed image is unpacked from its start for each fetch, so a few cells come at once. */
const FETCHED_CELLS = 4;
const MOST_CELLS = 128;

/** The cells of an image that have been needed so far. Every card needs much the same ones. */
export class ImageCache {
  /** Null stands for zeros. */
  private readonly cells: Map<number, Uint8Array | null> = new Map();
  private heldCells: number = 0;

  constructor(private readonly image: Image) {}

  /** Undefined until it has been fetched. Holes, and all past the image's end, read as zeros. */
  sector(sector: number): Uint8Array | undefined {
    const cell = this.cells.get(Math.floor(sector / CELL_SECTORS));
    const at = (sector % CELL_SECTORS) * SECTOR_BYTES;
    return cell === null ? zeros(SECTOR_BYTES) : cell?.subarray(at, at + SECTOR_BYTES);
  }

  /** Whether flashing the image writes this sector. */
  isMapped(sector: number): boolean {
    const { manifest } = this.image.survey;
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
    const first = Math.floor(sector / CELL_SECTORS);
    const window = { offset: first * CELL_BYTES, length: FETCHED_CELLS * CELL_BYTES };
    const found = new Map<number, Uint8Array>();
    for await (const { offset, bytes } of this.image.replay((range) => overlaps(range, window))) {
      if (!bytes) continue;
      const index = Math.floor(offset / CELL_BYTES);
      const cell = found.get(index) ?? new Uint8Array(CELL_BYTES);
      cell.set(bytes, offset % CELL_BYTES);
      found.set(index, cell);
    }
    for (let index = first; index < first + FETCHED_CELLS; index++) {
      if (this.cells.has(index)) continue;
      if (found.has(index) && ++this.heldCells > MOST_CELLS) {
        throw badInput(
          `the job needs to read more than ${MOST_CELLS} MiB of ${this.image.name}; use a smaller FAT partition, or fewer blobs`,
        );
      }
      this.cells.set(index, found.get(index) ?? null);
    }
  }
}

export class Disk {
  constructor(
    readonly cache: ImageCache,
    /** By sector. One is replaced and never changed, so that copies can share them. */
    private readonly changed: Map<number, Uint8Array> = new Map(),
  ) {}

  copy(): Disk {
    return new Disk(this.cache, new Map(this.changed));
  }

  /** Undefined if it has to be fetched first. */
  getSector(sector: number): Uint8Array | undefined {
    return this.changed.get(sector) ?? this.cache.sector(sector);
  }

  setSector(sector: number, bytes: Uint8Array): void {
    this.changed.set(sector, bytes);
  }

  /** Has zeros written to any holes among these sectors, where a card would keep its old data. */
  fillHoles(first: number, count: number): void {
    for (let sector = first; sector < first + count; sector++) {
      if (!this.changed.has(sector) && !this.cache.isMapped(sector))
        this.changed.set(sector, zeros(SECTOR_BYTES));
    }
  }

  readonly read = async (offset: number, length: number): Promise<Buffer> => {
    const first = Math.floor(offset / SECTOR_BYTES);
    const sectors: Uint8Array[] = [];
    for (let at = 0; at < sectorsFor((offset % SECTOR_BYTES) + length); at++) {
      if (!this.getSector(first + at)) await this.cache.fetch(first + at);
      sectors.push(this.getSector(first + at) as Uint8Array);
    }
    const start = offset % SECTOR_BYTES;
    return Buffer.concat(sectors).subarray(start, start + length);
  };

  async write(offset: number, bytes: Uint8Array): Promise<void> {
    const [start, end] = [offset - (offset % SECTOR_BYTES), offset + bytes.length];
    const before = offset > start ? await this.read(start, offset - start) : zeros(0);
    const padding = sectorsFor(end) * SECTOR_BYTES - end;
    const after = padding > 0 ? await this.read(end, padding) : zeros(0);
    const whole = Buffer.concat([before, bytes, after]);
    for (let at = 0; at < whole.length; at += SECTOR_BYTES)
      this.setSector((start + at) / SECTOR_BYTES, whole.subarray(at, at + SECTOR_BYTES));
  }

  /** The changes, in order. */
  patches(): Extent[] {
    const extents: Extent[] = [];
    let run: Uint8Array[] = [];
    for (const [sector, bytes] of [...this.changed].sort(([a], [b]) => a - b)) {
      const next = sector + 1;
      run.push(bytes);
      if (this.changed.has(next) && next % CELL_SECTORS !== 0) continue;
      extents.push(dataExtent((next - run.length) * SECTOR_BYTES, Buffer.concat(run)));
      run = [];
    }
    return extents;
  }
}
