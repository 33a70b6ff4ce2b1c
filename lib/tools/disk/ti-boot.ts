// The boot card of the DaVinci chips whose ROM boots from SD, laid out as TI's uflash does.
import type { SectorRange } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';

export const LOADER_SECTOR = 117;
export const AIS_MAGIC = 0x41504954;
const UBOOT_GAP_SECTORS = 10;
const UBL = { magic: 0xa1aced00, entry: 0x100, copies: 24 };
const UBOOT = { magic: 0xa1aced66, copies: 26 };

/** Copies of a sector that holds: magic, entry point, block count, start block, load address. */
function descriptors(first: number, copies: number, words: readonly number[]): [number, Buffer] {
  const sector = Buffer.alloc(SECTOR_BYTES);
  words.forEach((word, at) => sector.writeUInt32LE(word, 4 * at));
  return [first * SECTOR_BYTES, Buffer.alloc(copies * SECTOR_BYTES, sector)];
}

export function ubootSectorAfter(loaderSectors: number): number {
  return LOADER_SECTOR + loaderSectors + UBOOT_GAP_SECTORS;
}

/** Their offset on the card, and their bytes. */
export function ublDescriptors(count: number): [number, Buffer] {
  return descriptors(1, UBL.copies, [UBL.magic, UBL.entry, count, LOADER_SECTOR, 0]);
}

export function ubootDescriptors(
  isAis: boolean,
  { sector, count }: SectorRange,
  load: number = isAis ? 0xc1080000 : 0x81080000,
  entry: number = load,
): [number, Buffer] {
  const first = isAis ? 1 : 1 + UBL.copies;
  return descriptors(first, UBOOT.copies, [UBOOT.magic, entry, count, sector, load]);
}
