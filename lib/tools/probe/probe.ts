// Tells a genuine card from one that claims more than it holds.
import { checkChoice, checkKeys, checkPath, checkWhole } from '../../common/checks.js';
import { type Cancellation, MmcsdError } from '../../common/errors.js';
import type { Runtime } from '../../common/files.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import type { BlockDevice, Progress } from '../../driver/block-device.js';
import { DEFAULT_CACHE_BYTES } from './cache.js';
import { CapacityTest, type ProbeFlaw } from './capacity-test.js';
import { defaultJournalPath, Journal } from './journal.js';
import { restoreFrom, type RestoreResult } from './restore.js';
import { SectorTags } from './tags.js';

interface JournalOptions {
  /** The journal's path, which must not be on the card. By default it follows from the CID. */
  readonly journal?: string;
  /** The largest cache to see through: 32 MiB. */
  readonly cacheBytes?: number;
}

export interface ProbeOptions extends JournalOptions {
  /** Tests every sector, where the default tests samples. */
  readonly full?: boolean;
  /** With `false` there is no journal, and the tested sectors are left holding noise. */
  readonly preserve?: boolean;
  /** Stops the test with `ABORTED`, once the card has been restored. */
  readonly signal?: Cancellation;
  /** The total grows as each stage begins. */
  readonly onProgress?: (progress: Progress) => void;
}

export interface RestoreOptions extends JournalOptions {
  /** Also overwrites the sectors that something else has changed since the probe. */
  readonly force?: boolean;
}

export interface ProbeResult {
  /** Every tested sector kept what was written to it, and none showed at another address. */
  readonly genuine: boolean;
  /** From sector 0. Sampling gives at most 0.2% too little. */
  readonly usableBytes: number;
  readonly claimedBytes: number;
  readonly flaw?: ProbeFlaw;
  /** A `sampled` pass is the weaker: bad places between the samples go unseen. */
  readonly coverage: 'sampled' | 'full';
  readonly testedBytes: number;
  readonly cacheBytes: number;
  /** On the board's clock. */
  readonly elapsedMs: number;
  readonly modelled: boolean;
  /** Present if an earlier probe of this card had been cut short, and was undone first. */
  readonly recovered?: RestoreResult;
}

function journalPath(card: BlockDevice, runtime: Runtime, { journal }: JournalOptions): string {
  if (journal !== undefined) checkPath(journal, 'the journal', 'name a file');
  return journal ?? defaultJournalPath(runtime, card.info);
}

function checkWritable({ info }: BlockDevice): void {
  if (info.locked) throw new MmcsdError('CARD_LOCKED', 'the card is locked; give its password');
  if (!info.writeProtected) return;
  const message =
    'the card is write-protected, and a probe has to write; lift the protection with `protect off`, or slide its lock tab back';
  throw new MmcsdError('WRITE_PROTECTED', message);
}

/** Restores what can be, and says in the error whether that was all. */
async function giveUp(test: CapacityTest, journal: Journal, error: unknown): Promise<unknown> {
  try {
    await test.abandon();
    await journal.remove();
    return error;
  } catch {
    if (!(error instanceof MmcsdError)) return error;
    const message = `${error.message}. The card is not restored yet: keep ${printable(journal.path)}, and run \`probe --restore\` before anything else uses the card`;
    return new MmcsdError(error.code, message, error.evidence, { cause: error });
  }
}

/** Undoes a probe that a kill or a pulled card cut short. Undefined if there was none. */
export async function restoreProbe(
  runtime: Runtime,
  card: BlockDevice,
  options: RestoreOptions = {},
): Promise<RestoreResult | undefined> {
  checkKeys(options, 'the options', ['journal', 'cacheBytes', 'force']);
  const { force = false, cacheBytes = DEFAULT_CACHE_BYTES } = options;
  checkChoice(force, 'force', [true, false]);
  checkWhole(cacheBytes, 'cacheBytes');
  return restoreFrom(card, runtime, journalPath(card, runtime, options), { force, cacheBytes });
}

/** Finds how much of a card is real, and leaves its contents as they were. */
export async function probe(
  runtime: Runtime,
  card: BlockDevice,
  options: ProbeOptions = {},
): Promise<ProbeResult> {
  const keys = ['full', 'preserve', 'journal', 'cacheBytes', 'signal', 'onProgress'];
  checkKeys(options, 'the options', keys);
  const { full = false, preserve = true, cacheBytes = DEFAULT_CACHE_BYTES } = options;
  checkChoice(full, 'full', [true, false]);
  checkChoice(preserve, 'preserve', [true, false]);
  checkWhole(cacheBytes, 'cacheBytes');
  checkWritable(card);
  const startUs = card.now();
  const tags = new SectorTags(Math.floor(Math.random() * 2 ** 32), runtime.crc32);
  let recovered: RestoreResult | undefined;
  let journal: Journal | undefined;
  if (preserve) {
    const path = journalPath(card, runtime, options);
    recovered = await restoreFrom(card, runtime, path, { force: false, cacheBytes });
    journal = await Journal.create(runtime, path, card.info, tags.run);
  }
  const test = new CapacityTest(card, tags, journal, runtime.crc32, { ...options, cacheBytes });
  try {
    await test.sample();
    if (full) await test.testAll();
    await journal?.remove();
  } catch (error) {
    throw journal ? await giveUp(test, journal, error) : error;
  } finally {
    await journal?.close();
  }
  const { flaw, usableSectors, testedSectors } = test;
  return {
    genuine: flaw === undefined,
    usableBytes: usableSectors * SECTOR_BYTES,
    claimedBytes: card.info.capacityBytes,
    ...(flaw && { flaw }),
    coverage: full ? 'full' : 'sampled',
    testedBytes: testedSectors * SECTOR_BYTES,
    cacheBytes,
    elapsedMs: Math.round((card.now() - startUs) / 1000),
    modelled: card.info.modelled,
    ...(recovered && { recovered }),
  };
}
