import type { Cancellation } from '../../common/errors.js';
import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { CHUNK_SECTORS, runsWhere, sectorsAt, sectorsFor } from '../../common/sectors.js';
import type { BlockDevice } from '../../driver/block-device.js';
import type { Journal } from './journal.js';
import type { SectorTags } from './tags.js';

export const DEFAULT_CACHE_BYTES = 32 * MIB;
/** Past the tables of a file system, and within what even a fake of this claimed size holds. */
const START_SECTOR = (64 * MIB) / SECTOR_BYTES;
const LARGE_CARD_SECTORS = 16 * START_SECTOR;

/** Empties a fake's cache, by writing more than it can hold of the card's own data back. */
export class CacheFlusher {
  /** Each flush goes on where the last ended, as that one's sectors are now in the cache. */
  private next: number;

  constructor(
    private readonly card: BlockDevice,
    private readonly tags: SectorTags,
    private readonly journal: Journal | undefined,
    private readonly cacheBytes: number,
  ) {
    this.next = card.info.sectors >= LARGE_CARD_SECTORS ? START_SECTOR : 0;
  }

  get sectorsEach(): number {
    const wanted = this.cacheBytes && sectorsFor(this.cacheBytes) + CHUNK_SECTORS;
    return Math.min(wanted, this.card.info.sectors);
  }

  async flush(signal?: Cancellation, onSectors?: (count: number) => void): Promise<void> {
    const { card, journal } = this;
    const { sectors } = card.info;
    for (let written = 0, walked = 0; written < this.sectorsEach && walked < sectors;) {
      const sector = this.next;
      const count = Math.min(CHUNK_SECTORS, sectors - sector);
      const bytes = await card.read(sector, count, { signal });
      const tagAt = this.tags.reader(bytes);
      // A tag that is written back would enter the cache, under an address that nothing restores.
      const runs = runsWhere(count, (index) => tagAt(index) === undefined);
      await journal?.hold({ sector, bytes });
      for (const run of runs) {
        await card.write(sector + run.sector, sectorsAt(bytes, run.sector, run.count));
        written += run.count;
        onSectors?.(run.count);
      }
      await journal?.release();
      walked += count;
      this.next = (sector + count) % sectors;
    }
  }
}
