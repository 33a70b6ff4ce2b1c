// The `boot` of a job: boot loaders where the ROM looks for them.
import { SECTOR_BYTES } from '../../common/quantity.js';
import { sectorsFor } from '../../common/sectors.js';
import * as ti from '../disk/ti-boot.js';
import type { JobField } from './job-field.js';
import type { CardLayout } from './layout.js';

const ELF_MAGIC = 0x464c457f;
const LARGEST_ADDRESS = 0xffffffff;

/** Puts a program at `sector`, padded to whole sectors, and resolves to their number. */
async function putProgram(
  layout: CardLayout,
  field: JobField,
  sector: number,
  isAis: boolean,
): Promise<number> {
  const bytes = await layout.load(field);
  const count = sectorsFor(bytes.length);
  const padded = Buffer.concat([bytes], count * SECTOR_BYTES);
  if (isAis && padded.readUInt32LE() !== ti.AIS_MAGIC)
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

export async function putBootLoaders(layout: CardLayout, boot: JobField): Promise<void> {
  const common = ['soc', 'uboot', 'loadAddress', 'entryPoint'];
  boot.keys([...common, 'ubl', 'ais']);
  if (/^dm644/i.test(boot.at('soc').text()))
    boot.at('soc').refuse('is a DM644x, whose ROM cannot boot from a card; leave out `boot`');
  const isAis = !boot.at('soc').choice(['dm355', 'dm365', 'da850']).startsWith('dm');
  if (layout.table?.scheme !== 'mbr')
    boot.refuse('needs an image with an MBR, since it takes the sectors of a GPT or a file system');
  const loader = boot.keys([...common, isAis ? 'ais' : 'ubl']).at(isAis ? 'ais' : 'ubl');
  const loaderSectors = await putProgram(layout, loader, ti.LOADER_SECTOR, isAis);
  if (!isAis) await layout.put(boot, ...ti.ublDescriptors(loaderSectors));
  // An AIS image may be all of U-Boot.
  if (isAis && !common.slice(1).some((key) => boot.at(key).given)) return;
  const sector = ti.ubootSectorAfter(loaderSectors);
  const count = await putProgram(layout, boot.at('uboot'), sector, false);
  const [load, entry] = ['loadAddress', 'entryPoint'].map((key) =>
    boot.at(key).given?.whole(0, LARGEST_ADDRESS),
  );
  await layout.put(boot, ...ti.ubootDescriptors(isAis, { sector, count }, load, entry));
}
