// Each mode that reads writes its own region of the spare sectors, and the next mode reads that.
import { MmcsdError, type SectorRange, throwIfAborted } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { runsWhere, sectorsAt } from '../../common/sectors.js';
import { printable } from '../../common/text.js';
import { using } from '../../common/using.js';
import type { Card } from '../../driver/card/card.js';
import type { CardInfo } from '../../driver/card/info.js';
import { defaultJournalPath, Journal } from '../probe/journal.js';
import { restoreFrom } from '../probe/restore.js';
import { SectorTags } from '../probe/tags.js';
import { WRITE_EXPERIMENTS } from './experiments/writes.js';
import { asResult, type Contents, failed, type ModeResult, nameMode, skipped } from './report.js';
import { ONCE, type SelftestRun } from './run.js';
import {
  findSpare,
  GUARD_SECTORS,
  REGION_SECTORS,
  SPARE_SECTORS,
  WRITTEN_SECTORS,
} from './spare.js';

/** The spare sectors, guards included, while they are in use. */
class SpareSectors {
  /** What they should hold now. */
  private expected: Uint8Array;
  /** The modes that have read their own writes back, which reads of blank sectors do not prove. */
  private readonly proven: Set<string> = new Set();

  constructor(
    private readonly run: SelftestRun,
    readonly start: number,
    private readonly original: Uint8Array,
    private readonly tags: SectorTags,
  ) {
    this.expected = original.slice();
  }

  region(index: number): number {
    return this.start + GUARD_SECTORS + index * REGION_SECTORS;
  }

  /** One sector goes first, so that a mode that is broken does the least harm. */
  async fill(card: Card, region: number): Promise<void> {
    const sector = this.region(region);
    for (const count of [1, REGION_SECTORS]) {
      const bytes = this.tags.make({ sector, count });
      await card.write(sector, bytes, ONCE);
      this.expected.set(bytes, (sector - this.start) * SECTOR_BYTES);
      await this.check(card);
    }
    this.proven.add(nameMode(card.info));
  }

  async check(card: Card): Promise<void> {
    const [wrong] = this.differences(await card.read(this.start, SPARE_SECTORS, ONCE));
    if (!wrong) return;
    const sector = this.start + wrong.sector;
    const message = `by ${nameMode(card.info)}, sector ${sector} does not read as it should`;
    throw new MmcsdError('VERIFY_FAILED', message, { sector });
  }

  /** Tries each mode that reads, the proven first and the failed last. Takes no signal. */
  async restore(): Promise<boolean> {
    const rank = (mode: ModeResult): number =>
      this.proven.has(nameMode(mode)) ? 0 : mode.write.status === 'failed' ? 2 : 1;
    this.expected = this.original.slice();
    for (const mode of this.run.readers.sort((a, b) => rank(a) - rank(b))) {
      try {
        await this.run.withCard(mode, (card) => this.putBack(card));
        return true;
      } catch (error) {
        if (!(error instanceof MmcsdError)) throw error;
      }
    }
    return false;
  }

  private async putBack(card: Card): Promise<void> {
    const now = await card.read(this.start, SPARE_SECTORS);
    for (const { sector, count } of this.differences(now))
      await card.write(this.start + sector, sectorsAt(this.original, sector, count));
    await this.check(card);
  }

  private differences(now: Uint8Array): SectorRange[] {
    const { same } = this.run;
    if (same(now, this.expected)) return [];
    return runsWhere(
      SPARE_SECTORS,
      (at) => !same(sectorsAt(now, at), sectorsAt(this.expected, at)),
    );
  }
}

/** Resolves to false if a failed write could not be undone, and nothing more may be written. */
async function writeByEachMode(run: SelftestRun, spare: SpareSectors): Promise<boolean> {
  const { readers, inputs } = run;
  for (const [region, mode] of readers.entries()) {
    throwIfAborted(inputs.signal);
    inputs.onStep(`writing by ${nameMode(mode)}`);
    try {
      await run.withCard(mode, (card) => spare.fill(card, region));
      // A mode that garbles both ways alike reads its own writes back well.
      const checker = readers.find((other) => other.mode !== mode.mode) ?? mode;
      if (checker !== mode) await run.withCard(checker, (card) => spare.check(card));
      const detail = `1 and ${REGION_SECTORS} sectors, read back by ${nameMode(checker)}`;
      mode.write = { status: 'passed', detail };
    } catch (error) {
      mode.write = failed(error);
      if (!(await spare.restore())) return false;
    }
  }
  return true;
}

async function experiment(run: SelftestRun, spare: SpareSectors, tags: SectorTags): Promise<void> {
  const { localBoard } = run.inputs;
  const cpuWrites = run.modes.some(
    ({ mode, write }) => mode === 'pio' && write.status === 'passed',
  );
  if (!localBoard || !cpuWrites) return;
  const sector = spare.region(run.modes.length);
  const bytes = tags.make({ sector, count: 2 });
  await run.experiment(localBoard, WRITE_EXPERIMENTS, { sector, bytes });
}

/** Undoes an earlier run that was killed. Resolves to the sectors to use, or to why there are none. */
async function prepare(run: SelftestRun, card: Card): Promise<[number, Uint8Array] | string> {
  const { runtime, scratch, journal, onStep } = run.inputs;
  const path = journal ?? defaultJournalPath(runtime, card.info);
  const undone = await restoreFrom(card, runtime, path, { force: false, cacheBytes: 0 });
  if (undone) onStep(`${undone.restoredSectors} sectors of an interrupted run were restored`);
  if (undone?.keptJournal) onStep(`its journal is kept as ${printable(undone.keptJournal)}`);
  const start = scratch ?? (await findSpare(card, runtime.crc32));
  if (typeof start === 'number') return [start, await card.read(start, SPARE_SECTORS)];
  return `${start}; name ${SPARE_SECTORS} sectors with --scratch, or use a blank card`;
}

async function useSpare(
  run: SelftestRun,
  info: CardInfo,
  [start, original]: [number, Uint8Array],
): Promise<Contents> {
  const { runtime, journal: path = defaultJournalPath(runtime, info) } = run.inputs;
  const tags = new SectorTags(Math.floor(Math.random() * 2 ** 32), runtime.crc32);
  const spare = new SpareSectors(run, start, original, tags);
  const written = { sector: spare.region(0), count: WRITTEN_SECTORS };
  const sectors = `sectors ${written.sector} to ${written.sector + written.count - 1}`;
  const journal = await Journal.create(runtime, path, info, tags.run);
  const advice = `${sectors} are not restored; once the card can be written, run \`probe --restore --force --journal ${printable(journal.path)}\``;
  return using(journal, async () => {
    await journal.append({ sector: start, bytes: original });
    await journal.commit();
    for (const mode of run.readers) mode.write = skipped('a failed write could not be undone');
    try {
      if (await writeByEachMode(run, spare)) await experiment(run, spare, tags);
    } catch (error) {
      if (await spare.restore()) await journal.remove();
      else if (error instanceof MmcsdError)
        throw new MmcsdError(error.code, `${error.message}. The card's ${advice}`, error.evidence);
      throw error;
    }
    if (!(await spare.restore())) return { state: 'not-restored', detail: advice, written };
    await journal.remove();
    const detail = `${sectors} were written, restored and read back`;
    return { state: 'restored', detail, written };
  });
}

export function leaveUntouched(run: SelftestRun, reason: string): Contents {
  for (const mode of run.readers) mode.write = skipped(reason);
  return { state: 'untouched', detail: 'nothing was written' };
}

export async function testWrites(run: SelftestRun): Promise<Contents> {
  const { card: info, inputs } = run;
  const [simplest] = run.readers;
  if (!info || !simplest) return leaveUntouched(run, 'no mode reads');
  if (info.writeProtected) return leaveUntouched(run, 'the card is write-protected');
  const refusal = await inputs.refuseWrites(info);
  if (refusal) return leaveUntouched(run, refusal);
  let found: [number, Uint8Array] | string;
  try {
    found = await run.withCard(simplest, (card) => prepare(run, card));
  } catch (error) {
    const contents = leaveUntouched(
      run,
      `no spare sectors could be read (${asResult(error).code})`,
    );
    simplest.write = failed(error);
    return contents;
  }
  return typeof found === 'string' ? leaveUntouched(run, found) : useSpare(run, info, found);
}
