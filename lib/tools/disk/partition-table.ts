// The MBR or GPT of a card or an image. All of it is untrusted.
import type { SectorRange } from '../../common/errors.js';
import { formatBytes, SECTOR_BYTES } from '../../common/quantity.js';
import type { ByteRange, Crc32 } from '../../common/sectors.js';
import { endSector, sectorsAt, sectorsFor, viewOf } from '../../common/sectors.js';
import { decodeLatin1, hex, toHex } from '../../common/text.js';
import type { BlockDevice } from '../../driver/block-device.js';

export interface PartitionEntry extends SectorRange {
  /** As Linux counts: from 1, and logical partitions from 5. */
  readonly number: number;
  /** An MBR's type byte in hex, or a GPT's type GUID. */
  readonly type: string;
  /** The card's own text, which may not be printable. */
  readonly name?: string;
}

export interface PartitionTable {
  /** `volume` is a file system that starts at sector 0. */
  readonly scheme: 'mbr' | 'gpt' | 'volume' | 'none';
  readonly partitions: readonly PartitionEntry[];
}

/** An image's partitions in bytes, without extended ones. */
export interface ImageTable {
  readonly scheme: PartitionTable['scheme'];
  readonly partitions: readonly (ByteRange & { readonly number: number })[];
  readonly ownRanges: readonly ByteRange[];
}

/** Undefined for sectors that cannot be read. */
export type ReadSectors = (range: SectorRange) => Promise<Uint8Array | undefined>;

const MBR = { entries: 446, entryBytes: 16, signature: 510 };
const PROTECTIVE = '0xee';
const EXTENDED = ['0x05', '0x0f', '0x85'];
const MOST_PARTITIONS = 256;
const GPT = { size: 12, crc: 16, other: 32, table: 72, entries: 80, entryBytes: 84, tableCrc: 88 };
const GPT_LEAST_BYTES = 92;
const GPT_ENTRY = { first: 32, last: 40, name: 56, bytes: 128, mostBytes: 4096 };
const MOST_TABLE_BYTES = 128 * SECTOR_BYTES;

function long(bytes: Uint8Array, at: number): number {
  return Number(viewOf(bytes).getBigUint64(at, true));
}

function guid(bytes: Uint8Array): string {
  const part = (from: number, to: number): Uint8Array => bytes.slice(from, to);
  const parts = [part(0, 4).reverse(), part(4, 6).reverse(), part(6, 8).reverse()];
  return [...parts, part(8, 10), part(10, 16)].map(toHex).join('-');
}

function gptEntry(bytes: Uint8Array, number: number): PartitionEntry[] {
  if (long(bytes, 0) === 0 && long(bytes, 8) === 0) return [];
  const units = new Uint16Array(bytes.slice(GPT_ENTRY.name, GPT_ENTRY.bytes).buffer);
  const name = String.fromCharCode(...units).replace(/\0.*/s, '');
  const sector = long(bytes, GPT_ENTRY.first);
  return [
    { number, type: guid(bytes), sector, count: long(bytes, GPT_ENTRY.last) - sector + 1, name },
  ];
}

function mbrEntries(bytes: Uint8Array): PartitionEntry[] {
  const view = viewOf(bytes);
  if (view.getUint16(MBR.signature) !== 0x55aa) return [];
  return [0, 1, 2, 3].flatMap((index) => {
    const at = MBR.entries + index * MBR.entryBytes;
    const [type, sector, count] = [
      view.getUint8(at + 4),
      view.getUint32(at + 8, true),
      view.getUint32(at + 12, true),
    ];
    // Boot code can end in the same signature, but has other values where the boot flag goes.
    const isEntry = type !== 0 && count > 0 && (view.getUint8(at) & 0x7f) === 0;
    return isEntry ? [{ number: index + 1, type: hex(type, 2), sector, count }] : [];
  });
}

/** Stricter, for an image: a file system's boot sector must not pass for a table. */
function imageEntries(bytes: Uint8Array): PartitionEntry[] {
  const hasBadFlag = [0, 1, 2, 3].some(
    (at) => (bytes[MBR.entries + at * MBR.entryBytes] ?? 0) & 0x7f,
  );
  return hasBadFlag ? [] : mbrEntries(bytes).filter(({ sector }) => sector > 0);
}

export function isGptHeader(sector: Uint8Array): boolean {
  return decodeLatin1(sector.subarray(0, 8)) === 'EFI PART';
}

/** How long the first two sectors of an image say that it is, at least. */
export function statedBytes(start: Uint8Array): number {
  const [entries, header] = [imageEntries(start), sectorsAt(start, 1)];
  if (!entries.some(({ type }) => type === PROTECTIVE))
    return Math.max(0, ...entries.map(endSector)) * SECTOR_BYTES;
  return isGptHeader(header) ? (long(header, GPT.other) + 1) * SECTOR_BYTES : 0;
}

export async function readImageTable(
  image: Pick<BlockDevice, 'read'>,
): Promise<ImageTable | undefined> {
  // A Buffer's `slice` is no copy, and the reader changes its slices.
  const read: ReadSectors = async ({ sector, count }) =>
    new Uint8Array(await image.read(sector, count));
  const reader = new PartitionTableReader(read, Infinity, 'image');
  const table = await reader.read();
  if (!table || reader.ownRanges.length === 0) return undefined;
  const partitions = table.partitions
    .filter(({ type }) => !EXTENDED.includes(type))
    .map(({ number, sector, count }) => ({
      number,
      offset: sector * SECTOR_BYTES,
      length: count * SECTOR_BYTES,
    }));
  return { scheme: table.scheme, partitions, ownRanges: reader.ownRanges };
}

export class PartitionTableReader {
  /** Clauses that say what is wrong. */
  readonly problems: string[] = [];
  /** Where the table itself lies. */
  readonly ownRanges: ByteRange[] = [];

  constructor(
    private readonly readSectors: ReadSectors,
    private readonly sectors: number,
    /** An image's primary GPT is taken on trust, and its backup is not read. */
    private readonly crc32: Crc32 | 'image',
  ) {}

  /** Undefined if sector 0 cannot be read. */
  async read(): Promise<PartitionTable | undefined> {
    const first = await this.at(0);
    if (!first) return undefined;
    const primary = this.entriesOf(first);
    if (primary.some(({ type }) => type === PROTECTIVE))
      return this.checked({ scheme: 'gpt', partitions: await this.readGpt() });
    if (primary.length === 0) {
      const isVolume = /FAT|NTFS/.test(decodeLatin1(first.subarray(0, 90)));
      return { scheme: isVolume ? 'volume' : 'none', partitions: [] };
    }
    this.ownRanges.push({ offset: MBR.entries, length: SECTOR_BYTES - MBR.entries });
    const extended = primary.find(({ type }) => EXTENDED.includes(type));
    const logical = extended ? await this.readLogical(extended.sector) : [];
    return this.checked({ scheme: 'mbr', partitions: [...primary, ...logical] });
  }

  private entriesOf(bytes: Uint8Array): PartitionEntry[] {
    return this.crc32 === 'image' ? imageEntries(bytes) : mbrEntries(bytes);
  }

  private at(sector: number, count: number = 1): Promise<Uint8Array | undefined> {
    const fits = this.crc32 === 'image' || (count > 0 && sector + count <= this.sectors);
    return fits ? this.readSectors({ sector, count }) : Promise.resolve(undefined);
  }

  private async readLogical(start: number): Promise<PartitionEntry[]> {
    const found: PartitionEntry[] = [];
    const seen = new Set<number>();
    for (let sector = start; !seen.has(sector) && seen.size < MOST_PARTITIONS;) {
      seen.add(sector);
      this.ownRanges.push({ offset: sector * SECTOR_BYTES, length: SECTOR_BYTES });
      const bytes = await this.at(sector);
      const entries = bytes ? this.entriesOf(bytes) : [];
      const own = entries.find(({ type }) => !EXTENDED.includes(type));
      if (own) found.push({ ...own, number: 5 + found.length, sector: sector + own.sector });
      const link = entries.find(({ type }) => EXTENDED.includes(type));
      if (!link) return found;
      sector = start + link.sector;
    }
    this.problems.push('the chain of logical partitions does not end');
    return found;
  }

  private async readGpt(): Promise<PartitionEntry[]> {
    const last = this.sectors - 1;
    const primary = await this.readGptAt(1);
    if (this.crc32 === 'image') return primary?.partitions ?? [];
    const backup = await this.readGptAt(primary?.other ?? last);
    if (!primary)
      this.problems.push(backup ? 'the primary GPT is damaged' : 'both GPTs are damaged');
    else if (primary.other > last)
      this.problems.push(
        `the GPT was made for a card of ${formatBytes((primary.other + 1) * SECTOR_BYTES)}`,
      );
    else if (!backup) this.problems.push('the backup GPT is damaged or missing');
    else if (primary.other < last)
      this.problems.push('the backup GPT is not at the end, as after flashing a smaller image');
    return (primary ?? backup)?.partitions ?? [];
  }

  /** Undefined if it is malformed or, on a card, fails one of its two CRCs. */
  private async readGptAt(
    sector: number,
  ): Promise<{ other: number; partitions: PartitionEntry[] } | undefined> {
    const header = await this.at(sector);
    if (!header || !isGptHeader(header)) return undefined;
    const word = (name: keyof typeof GPT): number => viewOf(header).getUint32(GPT[name], true);
    const summed = header.slice(0, word('size')).fill(0, GPT.crc, GPT.crc + 4);
    const crc32 = this.crc32 === 'image' ? undefined : this.crc32;
    if (crc32 && (summed.length < GPT_LEAST_BYTES || crc32(summed, 0) !== word('crc')))
      return undefined;
    const entries = crc32 ? word('entries') : Math.min(word('entries'), MOST_PARTITIONS);
    const [entryBytes, tableBytes] = [word('entryBytes'), entries * word('entryBytes')];
    const isTooLarge = crc32 ? tableBytes > MOST_TABLE_BYTES : entryBytes > GPT_ENTRY.mostBytes;
    if (entryBytes < GPT_ENTRY.bytes || isTooLarge) return undefined;
    const table = await this.at(long(header, GPT.table), sectorsFor(tableBytes));
    if (!table || (crc32 && crc32(table.subarray(0, tableBytes), 0) !== word('tableCrc')))
      return undefined;
    const other = long(header, GPT.other);
    this.ownRanges.push(
      { offset: MBR.entries, length: 2 * SECTOR_BYTES - MBR.entries },
      { offset: long(header, GPT.table) * SECTOR_BYTES, length: tableBytes },
      { offset: other * SECTOR_BYTES - tableBytes, length: tableBytes + SECTOR_BYTES },
    );
    const partitions = Array.from({ length: entries }, (_, index) =>
      gptEntry(table.subarray(index * entryBytes), index + 1),
    );
    return { other, partitions: partitions.flat() };
  }

  private checked(table: PartitionTable): PartitionTable {
    let before: PartitionEntry | undefined;
    for (const entry of table.partitions.toSorted((a, b) => a.sector - b.sector)) {
      const excess = (endSector(entry) - this.sectors) * SECTOR_BYTES;
      if (entry.count <= 0) this.problems.push(`partition ${entry.number} ends before it starts`);
      if (excess > 0)
        this.problems.push(
          `partition ${entry.number} ends ${formatBytes(excess)} past the end of the card`,
        );
      if (EXTENDED.includes(entry.type)) continue;
      if (before && entry.sector < endSector(before))
        this.problems.push(`partitions ${before.number} and ${entry.number} overlap`);
      if (!before || endSector(entry) > endSector(before)) before = entry;
    }
    return table;
  }
}
