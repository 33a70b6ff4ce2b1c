// Who writes where on a card, so that no part of a job overwrites another.
import { readLimited } from '../../common/node/files.js';
import { formatBytes, MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { type ByteRange, endOf, overlaps } from '../../common/sectors.js';
import { quote } from '../../common/text.js';
import { writeBytes } from '../disk/bytes.js';
import { fillTables, type Volume } from '../disk/fat.js';
import { type ImageTable, readImageTable } from '../disk/partition-table.js';
import { SectorOverlay } from '../disk/sector-overlay.js';
import type { Image } from '../image/image.js';
import { ImageCache } from './image-cache.js';
import type { JobField } from './job-field.js';

/** A file on a FAT partition. */
export interface FatPlace {
  readonly volume: Volume;
  readonly path: string;
}

interface OwnedRange extends ByteRange {
  readonly owner: string;
}

/** Blobs and files are held in memory. */
const MOST_LOADED_BYTES = 64 * MIB;
const LARGEST_OFFSET = 2 * MIB * MIB;
const FAT_NAME = /^[^\p{Cc}"*:<>?|]{0,254}[^\p{Cc}"*:<>?|. ]$/u;
const LONGEST_FAT_PATH = 255;

export class CardLayout {
  private readonly claims: OwnedRange[];
  private readonly volumes: Map<number, Volume> = new Map();
  private readonly paths: Set<string> = new Set();
  private loadedBytes: number = 0;

  private constructor(
    private readonly image: Image,
    /** The image, with what is the same for every card. */
    readonly disk: SectorOverlay,
    readonly table: ImageTable | undefined,
  ) {
    this.claims = (table?.ownRanges ?? []).map((range) => ({
      ...range,
      owner: 'the partition table',
    }));
  }

  static async of(image: Image): Promise<CardLayout> {
    const disk = new SectorOverlay(new ImageCache(image));
    return new CardLayout(image, disk, await readImageTable(disk));
  }

  /** The least that a card must hold. */
  get neededBytes(): number {
    const ranges = [...this.claims, ...(this.table?.partitions ?? [])];
    return Math.max(this.image.checked.summary.bytes, ...ranges.map(endOf));
  }

  /** The contents of the file that `field` names. */
  async load(field: JobField): Promise<Buffer> {
    const bytes = await readLimited(field.path(), MOST_LOADED_BYTES);
    if (bytes.length === 0) field.refuse('names an empty file; check how it was made');
    if ((this.loadedBytes += bytes.length) <= MOST_LOADED_BYTES) return bytes;
    const limit = formatBytes(MOST_LOADED_BYTES);
    return field.refuse(`takes the job's files past ${limit}; put large ones into the image`);
  }

  /** Raw bytes may lie inside a partition or outside all, but not across an edge. */
  claim(field: JobField, range: ByteRange): void {
    const where = `(bytes ${range.offset} to ${endOf(range) - 1})`;
    if (endOf(range) > LARGEST_OFFSET) field.refuse(`${where} lies beyond any card; move it`);
    const crossed = this.table?.partitions.find(
      (each) => overlaps(each, range) && (range.offset < each.offset || endOf(range) > endOf(each)),
    );
    const conflict = this.claims.find((claim) => overlaps(claim, range));
    if (conflict) field.refuse(`${where} overlaps ${conflict.owner}; move one of them`);
    if (crossed) field.refuse(`${where} crosses an edge of partition ${crossed.number}; move it`);
    this.claims.push({ ...range, owner: field.place });
  }

  async put(field: JobField, offset: number, bytes: Uint8Array): Promise<void> {
    this.claim(field, { offset, length: bytes.length });
    await writeBytes(this.disk, offset, bytes);
  }

  /** Claims the file that an object names by its `partition` and by `pathKey`. */
  async claimFile(owner: JobField, pathKey: string = 'path'): Promise<FatPlace> {
    const field = owner.at(pathKey);
    const path = field.text().replaceAll('\\', '/').replace(/^\/+/, '').normalize();
    if (path.includes('{{')) field.refuse('cannot hold values; give every card the same name');
    if (path.length > LONGEST_FAT_PATH || !path.split('/').every((name) => FAT_NAME.test(name)))
      field.want('a path that FAT allows, such as "config/id.txt"');
    const number = owner.at('partition').given?.whole(1) ?? 1;
    const key = `${number}/${path.toUpperCase()}`;
    if (this.paths.has(key)) field.refuse(`names ${quote(path)} a second time; keep one`);
    this.paths.add(key);
    return { volume: this.volumes.get(number) ?? (await this.claimVolume(owner, number)), path };
  }

  private async claimVolume(owner: JobField, number: number): Promise<Volume> {
    const { image, table } = this;
    const { bytes } = image.checked.summary;
    const whole = { number: 1, offset: 0, length: bytes - (bytes % SECTOR_BYTES) };
    const partitions = table?.partitions ?? [whole];
    const found = partitions.find((each) => each.number === number);
    if (!found) {
      const numbers = table ? partitions.map((each) => each.number).join(', ') : 'no table';
      return owner.refuse(`is on partition ${number}, but ${image.name} has ${numbers}`);
    }
    const volume = { ...found, name: table ? `partition ${number} of ${image.name}` : image.name };
    const conflict = this.claims.find((claim) => overlaps(claim, volume));
    if (conflict) owner.refuse(`is on ${volume.name}, which ${conflict.owner} overlaps; move one`);
    this.claims.push({ ...found, owner: `the FAT file system on ${volume.name}` });
    this.volumes.set(number, volume);
    await fillTables(this.disk, volume);
    return volume;
  }
}
