// Tells a genuine card from one that claims more than it holds.
import { checkChoice, checkKeys, checkWhole } from '../../common/checks.js';
import { type Cancellation, MmcsdError } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import type { Runtime } from '../../common/runtime.js';
import { printable } from '../../common/text.js';
import type { Card } from '../../driver/card/card.js';
import type { Progress } from '../../driver/card/queue/scheduler.js';
import { DEFAULT_CACHE_BYTES } from './cache.js';
import { type ProbeFlaw, Survey } from './capacity-test.js';
import { Journal } from './journal.js';
import { restoreFrom, type RestoreResult } from './restore.js';
import { Tags } from './tags.js';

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

function journalPath(card: Card, runtime: Runtime, { journal }: JournalOptions): string {
  if (journal === undefined) return `${runtime.stateFolder}/${card.info.registers.cid}.journal`;
  if (typeof journal === 'string' && /^[^\0]+$/.test(journal)) return journal;
  throw new MmcsdError('BAD_ARGUMENT', 'the journal is not a path; name a file');
}

function checkWritable({ info }: Card): void {
  if (info.locked) throw new MmcsdError('CARD_LOCKED', 'the card is locked; give its password');
  if (!info.writeProtected) return;
  const message = 'the card is write-protected, and a probe has to write; lift the protection';
  throw new MmcsdError('WRITE_PROTECTED', message);
}

/** Restores what can be, and says in the error whether that was all. */
async function giveUp(survey: Survey, journal: Journal, error: unknown): Promise<unknown> {
  try {
    await survey.abandon();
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
  card: Card,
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
  card: Card,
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
  const tags = new Tags(Math.floor(Math.random() * 2 ** 32), runtime.crc32);
  let recovered: RestoreResult | undefined;
  let journal: Journal | undefined;
  if (preserve) {
    const path = journalPath(card, runtime, options);
    recovered = await restoreFrom(card, runtime, path, { force: false, cacheBytes });
    journal = await Journal.create(runtime, path, card.info, tags.run);
  }
  const survey = new Survey(card, tags, journal, runtime.crc32, { ...options, cacheBytes });
  try {
    await survey.sample();
    if (full) await survey.sweep();
    await journal?.remove();
  } catch (error) {
    throw journal ? await giveUp(survey, journal, error) : error;
  } finally {
    await journal?.close();
  }
  const { flaw, usableSectors, testedSectors } = survey;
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
