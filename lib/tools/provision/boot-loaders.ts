// The boot card of the DaVinci chips whose ROM boots from SD, laid out as TI's uflash does.
import { SECTOR_BYTES } from '../../common/quantity.js';
import { sectorsFor } from '../image/extent.js';
import type { Field } from './job-field.js';
import type { Layout } from './layout.js';

const LOADER_SECTOR = 117;
const UBOOT_GAP_SECTORS = 10;
const UBL = { magic: 0xa1aced00, entry: 0x100, copies: 24 };
const UBOOT = { magic: 0xa1aced66, copies: 26 };
const AIS_MAGIC = 0x41504954;
const ELF_MAGIC = 0x464c457f;
const LARGEST_ADDRESS = 0xffffffff;

/** `copies` sectors, each of them: magic, entry point, block count, start block, load address. */
function descriptors(copies: number, words: readonly number[]): Buffer {
  const sector = Buffer.alloc(SECTOR_BYTES);
  words.forEach((word, at) => sector.writeUInt32LE(word, 4 * at));
  return Buffer.alloc(copies * SECTOR_BYTES, sector);
}

/** Puts a program at `sector`, padded to whole sectors, and resolves to their number. */
async function putProgram(
  layout: Layout,
  field: Field,
  sector: number,
  isAis: boolean,
): Promise<number> {
  const bytes = await layout.load(field);
  const count = sectorsFor(bytes.length);
  const padded = Buffer.concat([bytes], count * SECTOR_BYTES);
  if (isAis && padded.readUInt32LE() !== AIS_MAGIC)
    field.refuse('is no AIS image; make one with `mkimage -T aisimage` or AISgen');
  if (padded.readUInt32LE() === ELF_MAGIC) field.refuse('is an ELF file; give the plain binary');
  const first = Math.min(...(layout.table?.partitions ?? []).map(({ offset }) => offset));
  if ((sector + count) * SECTOR_BYTES > first) {
    field.refuse(
      `needs sectors up to ${sector + count - 1}, but the first partition starts at ${first / SECTOR_BYTES}; make the image with more room before it`,
    );
  }
  await layout.put(field, sector * SECTOR_BYTES, padded);
  return count;
}

export async function putBootLoaders(layout: Layout, boot: Field): Promise<void> {
  const common = ['soc', 'uboot', 'loadAddress', 'entryPoint'];
  boot.keys([...common, 'ubl', 'ais']);
  if (/^dm644/i.test(boot.at('soc').text()))
    boot.at('soc').refuse('is a DM644x, whose ROM cannot boot from a card; leave out `boot`');
  const isAis = !boot.at('soc').choice(['dm355', 'dm365', 'da850']).startsWith('dm');
  if (layout.table?.kind !== 'mbr')
    boot.refuse('needs an image with an MBR, since it takes the sectors of a GPT or a file system');
  const loader = boot.keys([...common, isAis ? 'ais' : 'ubl']).at(isAis ? 'ais' : 'ubl');
  const loaderSectors = await putProgram(layout, loader, LOADER_SECTOR, isAis);
  if (!isAis) {
    const words = [UBL.magic, UBL.entry, loaderSectors, LOADER_SECTOR, 0];
    await layout.put(boot, SECTOR_BYTES, descriptors(UBL.copies, words));
  }
  // An AIS image may be all of U-Boot.
  if (isAis && !common.slice(1).some((key) => boot.at(key).given)) return;
  const start = LOADER_SECTOR + loaderSectors + UBOOT_GAP_SECTORS;
  const count = await putProgram(layout, boot.at('uboot'), start, false);
  const address = (key: string): number | undefined =>
    boot.at(key).given?.whole(0, LARGEST_ADDRESS);
  const load = address('loadAddress') ?? (isAis ? 0xc1080000 : 0x81080000);
  const words = [UBOOT.magic, address('entryPoint') ?? load, count, start, load];
  const first = isAis ? 1 : 1 + UBL.copies;
  await layout.put(boot, first * SECTOR_BYTES, descriptors(UBOOT.copies, words));
}
