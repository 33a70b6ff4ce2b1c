// Finds sectors that hold nothing, so that no kill, power cut or broken mode can cost any data.
import type { SectorRange } from '../../common/errors.js';
import { type Crc32, equalByCrc, isBlank } from '../../common/sectors.js';
import type { Card } from '../../driver/card/card.js';
import { PartitionTableReader } from '../disk/partition-table.js';

/**
 * On each side of what is written. It shows a write that strays, and is longer than the zeros that
 * pad a GPT or U-Boot's usual environment, which their checksums cover.
 */
export const GUARD_SECTORS = 256;
/** One for each mode, and one for the experiments. */
export const REGION_SECTORS = 32;
export const WRITTEN_SECTORS = 5 * REGION_SECTORS;
export const SPARE_SECTORS = WRITTEN_SECTORS + 2 * GUARD_SECTORS;

/** A file system or a RAID member that has no partition table shows itself within these. */
const LABEL_SECTORS = 2048;

/** Both ends of each gap. Low ones come first, since a fake's high sectors alias its data. */
function candidates(partitions: readonly SectorRange[], sectors: number): number[] {
  const starts: number[] = [];
  let free = 0;
  for (const { sector, count } of partitions.toSorted((a, b) => a.sector - b.sector)) {
    // Boot loaders fill the first gap from its start.
    if (sector - free >= SPARE_SECTORS) starts.push(sector - SPARE_SECTORS, free);
    free = Math.max(free, sector + count);
  }
  return [...starts, free].filter((start) => start + SPARE_SECTORS <= sectors);
}

/** The first of `SPARE_SECTORS` blank sectors outside every partition, or why there are none. */
export async function findSpare(card: Card, crc32: Crc32): Promise<number | string> {
  const { sectors } = card.info;
  const read = ({ sector, count }: SectorRange): Promise<Uint8Array> => card.read(sector, count);
  const holdsNothing = async (sector: number, count: number): Promise<boolean> =>
    sector + count <= sectors && isBlank(await card.read(sector, count), equalByCrc(crc32));
  const table = await new PartitionTableReader(read, sectors, crc32).read();
  if (!table?.partitions.length) {
    if (await holdsNothing(0, LABEL_SECTORS)) return LABEL_SECTORS - SPARE_SECTORS;
    return 'the card has data, and no partition table that says where';
  }
  for (const start of candidates(table.partitions, sectors))
    if (await holdsNothing(start, SPARE_SECTORS)) return start;
  return 'the card has no blank stretch outside its partitions';
}
