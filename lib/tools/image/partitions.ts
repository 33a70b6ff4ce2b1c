// Partition tables, as far as flashing and provisioning need them.
import { SECTOR_BYTES } from '../../common/quantity.js';
import type { ByteRange } from './extent.js';

export interface DiskPartition extends ByteRange {
  /** As Linux counts: from 1, and logical partitions from 5. */
  readonly number: number;
}

export interface PartitionTable {
  readonly kind: 'mbr' | 'gpt';
  readonly partitions: readonly DiskPartition[];
  /** Where the table itself lies. */
  readonly own: readonly ByteRange[];
}

export type ReadImage = (offset: number, length: number) => Promise<Buffer>;

interface MbrEntry extends DiskPartition {
  readonly type: number;
}

const ENTRIES = { offset: 446, length: 66 };
const GPT_TYPE = 0xee;
const EXTENDED_TYPES = [0x05, 0x0f, 0x85];
const MOST_PARTITIONS = 256;

export function isGptHeader(sector: Uint8Array): boolean {
  return Buffer.from(sector.subarray(0, 8)).toString('latin1') === 'EFI PART';
}

/** None unless the sector looks like an MBR. A FAT boot sector has the same signature. */
function mbrEntries(sector: Buffer): MbrEntry[] {
  if (sector.length < SECTOR_BYTES || sector.readUInt16LE(510) !== 0xaa55) return [];
  const entries = [];
  for (let number = 1; number <= 4; number++) {
    const entry = sector.subarray(ENTRIES.offset + 16 * (number - 1));
    if ((entry.readUInt8(0) & 0x7f) !== 0) return [];
    const [offset, length] = [entry.readUInt32LE(8), entry.readUInt32LE(12)];
    const type = entry.readUInt8(4);
    if (type !== 0 && offset > 0 && length > 0)
      entries.push({ number, type, offset: offset * SECTOR_BYTES, length: length * SECTOR_BYTES });
  }
  return entries;
}

function sectorAt(bytes: Buffer, at: number): number {
  return Number(bytes.readBigUInt64LE(at)) * SECTOR_BYTES;
}

/** How long the first two sectors of a disk say that it is, at least. */
export function statedBytes(start: Buffer): number {
  const entries = mbrEntries(start);
  const header = start.subarray(SECTOR_BYTES);
  if (!entries.some(({ type }) => type === GPT_TYPE))
    return Math.max(0, ...entries.map(({ offset, length }) => offset + length));
  return isGptHeader(header) && header.length >= 40 ? sectorAt(header, 32) + SECTOR_BYTES : 0;
}

async function readGpt(read: ReadImage): Promise<PartitionTable | undefined> {
  const header = await read(SECTOR_BYTES, SECTOR_BYTES);
  const entryBytes = header.readUInt32LE(84);
  const count = Math.min(header.readUInt32LE(80), MOST_PARTITIONS);
  if (!isGptHeader(header) || entryBytes < 128 || entryBytes > 4096) return undefined;
  const array = { offset: sectorAt(header, 72), length: count * entryBytes };
  const entries = await read(array.offset, array.length);
  const partitions = [];
  for (let number = 1; number <= count; number++) {
    const entry = entries.subarray((number - 1) * entryBytes);
    const offset = sectorAt(entry, 32);
    if (entry.subarray(0, 16).some(Boolean))
      partitions.push({ number, offset, length: sectorAt(entry, 40) + SECTOR_BYTES - offset });
  }
  const backupBytes = array.length + SECTOR_BYTES;
  const own = [
    { offset: ENTRIES.offset, length: 2 * SECTOR_BYTES - ENTRIES.offset },
    array,
    { offset: sectorAt(header, 32) - array.length, length: backupBytes },
  ];
  return { kind: 'gpt', partitions, own };
}

export async function readPartitionTable(read: ReadImage): Promise<PartitionTable | undefined> {
  const entries = mbrEntries(await read(0, SECTOR_BYTES));
  if (entries.length === 0) return undefined;
  if (entries.some(({ type }) => type === GPT_TYPE)) return readGpt(read);
  const isExtended = ({ type }: MbrEntry): boolean => EXTENDED_TYPES.includes(type);
  const partitions: DiskPartition[] = entries.filter((entry) => !isExtended(entry));
  const own: ByteRange[] = [ENTRIES];
  const base = entries.find(isExtended)?.offset ?? 0;
  for (let [at, number] = [base, 5]; at > 0 && own.length < MOST_PARTITIONS;) {
    const links = mbrEntries(await read(at, SECTOR_BYTES));
    own.push({ offset: at, length: SECTOR_BYTES });
    const [logical, next] = [links.find((link) => !isExtended(link)), links.find(isExtended)];
    if (logical)
      partitions.push({ number: number++, offset: at + logical.offset, length: logical.length });
    at = next ? base + next.offset : 0;
  }
  return { kind: 'mbr', partitions, own };
}
