// Puts a journal's sectors back on the card.
import { badInput, hasCode, MmcsdError } from '../../common/errors.js';
import type { Runtime } from '../../common/files.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { type Crc32, equalByCrc, runsWhere, sectorsAt } from '../../common/sectors.js';
import { printable } from '../../common/text.js';
import { using } from '../../common/using.js';
import type { BlockDevice } from '../../driver/block-device.js';
import { CacheFlusher } from './cache.js';
import { Journal, type Saved } from './journal.js';
import { SectorTags } from './tags.js';

/** What `restoreProbe` did. */
export interface RestoreResult {
  readonly restoredSectors: number;
  /** Sectors that something else has written since, and that were left as they are. */
  readonly changedSectors: number;
  /** The journal's new name, if it may still hold the only copy of something. */
  readonly keptJournal?: string;
}

/** `probed` is a sector that holds a tag, or that an interrupted write has left unreadable. */
type State = 'same' | 'probed' | 'changed';

export class Restorer {
  restoredSectors: number = 0;
  changedSectors: number = 0;

  constructor(
    private readonly card: BlockDevice,
    private readonly journal: Journal,
    private readonly tags: SectorTags,
    private readonly crc32: Crc32,
  ) {}

  /** Takes no signal: stopping here is what would leave the card damaged. */
  async putBack(overwritesChanges: boolean): Promise<void> {
    for await (const saved of this.journal.saved())
      await this.restoreRecord(saved, overwritesChanges);
    const held = await this.journal.held();
    if (held) await this.restoreRecord(held, overwritesChanges);
  }

  /** Below `trustedSectors` all must be as it was. Above, a fake may give anything but a tag. */
  async verify(trustedSectors: number): Promise<void> {
    const path = printable(this.journal.path);
    for await (const saved of this.journal.saved()) {
      const wrong = (await this.compare(saved)).findIndex(
        (state, index) =>
          state === 'probed' || (state === 'changed' && saved.sector + index < trustedSectors),
      );
      if (wrong < 0) continue;
      const sector = saved.sector + wrong;
      const message = `sector ${sector} did not take its data back, so the card is failing; replace it`;
      throw new MmcsdError('VERIFY_FAILED', message, { sector });
    }
    if (this.journal.damagedRecords === 0) return;
    const message = `${path} is damaged: ${this.journal.damagedRecords} of its records could not be restored, and the others were; check the card's files, then move the journal away`;
    throw badInput(message);
  }

  private async restoreRecord(saved: Saved, overwritesChanges: boolean): Promise<void> {
    const savedTagAt = this.tags.reader(saved.bytes);
    // A held chunk has the tags that were in it, which its write-back left alone.
    const states = (await this.compare(saved)).map((state, index) =>
      savedTagAt(index) === undefined ? state : 'same',
    );
    const isDue = (index: number): boolean =>
      states[index] === 'probed' || (overwritesChanges && states[index] === 'changed');
    for (const { sector, count } of runsWhere(states.length, isDue)) {
      await this.card.write(saved.sector + sector, sectorsAt(saved.bytes, sector, count));
      this.restoredSectors += count;
    }
    if (!overwritesChanges)
      this.changedSectors += states.filter((state) => state === 'changed').length;
  }

  /** Empty if the card holds just what was saved. */
  private async compare({ sector, bytes }: Saved): Promise<State[]> {
    const count = bytes.length / SECTOR_BYTES;
    const isSame = equalByCrc(this.crc32);
    let now: Uint8Array;
    try {
      now = await this.card.read(sector, count);
    } catch (error) {
      if (!hasCode(error, 'CARD_ERROR', 'DATA_TIMEOUT')) throw error;
      if (count === 1) return ['probed'];
      const states: State[] = [];
      for (let index = 0; index < count; index++) {
        const one = await this.compare({ sector: sector + index, bytes: sectorsAt(bytes, index) });
        states.push(one[0] ?? 'same');
      }
      return states;
    }
    if (isSame(now, bytes)) return [];
    const tagAt = this.tags.reader(now);
    return Array.from({ length: count }, (_, index) => {
      if (tagAt(index) !== undefined) return 'probed';
      return isSame(sectorsAt(now, index), sectorsAt(bytes, index)) ? 'same' : 'changed';
    });
  }
}

/** Undoes a probe that was cut short. Undefined if there is no journal at `path`. */
export async function restoreFrom(
  card: BlockDevice,
  runtime: Runtime,
  path: string,
  { force, cacheBytes }: { force: boolean; cacheBytes: number },
): Promise<RestoreResult | undefined> {
  const journal = await Journal.open(runtime, path, card.info);
  if (!journal) return undefined;
  return using(journal, async () => {
    const tags = new SectorTags(journal.run, runtime.crc32);
    const restorer = new Restorer(card, journal, tags, runtime.crc32);
    await restorer.putBack(force);
    const { restoredSectors, changedSectors } = restorer;
    // A flush would overwrite the held chunk, which a journal that is kept may still need.
    if (restoredSectors > 0 && changedSectors === 0)
      await new CacheFlusher(card, tags, journal, cacheBytes).flush();
    await restorer.verify(0);
    // Fakes share CIDs, so a card without a single tag may be the twin of the one that has them.
    const mayBeTwin = restoredSectors === 0 && !journal.isEmpty && !force;
    if (changedSectors > 0 || mayBeTwin)
      return { restoredSectors, changedSectors, keptJournal: await journal.setAside() };
    await journal.remove();
    return { restoredSectors, changedSectors };
  });
}
