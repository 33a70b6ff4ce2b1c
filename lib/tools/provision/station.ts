// Boards side by side, each of them waiting for a card, provisioning it, and waiting for the next.
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { checkChoice, checkKeys, checkWhole } from '../../common/checks.js';
import {
  asMmcsdError,
  callListener,
  type Cancellation,
  exitStatusOf,
  hasCode,
  ignore,
  MmcsdError,
  refuseArgument,
} from '../../common/errors.js';
import type { Runtime } from '../../common/files.js';
import type { BlockDevice, DeviceSlot } from '../../driver/block-device.js';
import { readRanges } from '../image/device-io.js';
import { digestOf } from '../image/extent.js';
import type { ImageProgress } from '../image/options.js';
import type { Job } from './job.js';
import { type CardOutcome, provisionCard, reject } from './provision.js';
import type { CardRecord } from './record.js';

/** What an operator needs to see. `board` is an index into `boards`. */
export type StationEvent = { readonly board: number } & (
  | { readonly type: 'waiting' | 'started' }
  /** The card seems to be the last one done here, and is left alone until it is taken out. */
  | { readonly type: 'occupied' }
  | ({ readonly type: 'progress' } & ImageProgress)
  /** The record is on the disk. */
  | { readonly type: 'finished'; readonly record: CardRecord }
  | { readonly type: 'offline'; readonly error: MmcsdError; readonly willRetry: boolean }
);

/** As much of the options of `open` as names a board. */
interface BoardName {
  readonly via?: string;
  readonly sim?: object;
  readonly slot?: number;
}

export interface StationOptions<T extends BoardName = BoardName> {
  /** What `open` takes, for each board. */
  readonly boards: readonly T[];
  /** Waits for one card after another. Without it, each board does the card that it has, and ends. */
  readonly watch?: boolean;
  /** Ends once this many cards have passed. */
  readonly count?: number;
  /** Ends the station. Cards that are under way fail with `ABORTED`. */
  readonly signal?: Cancellation;
  readonly onEvent?: (event: StationEvent) => void;
}

export interface StationResult {
  /** True if no card failed, no board was lost, and the job held out. */
  readonly ok: boolean;
  readonly passed: number;
  readonly failed: number;
  readonly cards: readonly CardRecord[];
  /** The job's error if it has one, else the first card's or board's. */
  readonly error?: MmcsdError;
}

/** What is in a slot: a card, something that cannot be identified, or nothing. */
type Found = BlockDevice | MmcsdError | undefined;

interface BoardState {
  readonly index: number;
  readonly name: string;
  /** Of the last card in this run. */
  last?: CardOutcome;
}

/** A card that is back sooner than this was not put in on purpose. */
const BOUNCE_MS = 3000;
const MOST_BOARDS = 64;
const RECONNECT_PAUSE_MS = 2000;
const MOST_RECONNECTS = 150;
const LOOK_MS = 50;

function nameOf({ via, sim, slot }: BoardName, index: number): string {
  const file = sim && 'file' in sim && sim.file ? resolve(sim.file as string) : index + 1;
  return (via ?? (sim ? `sim ${file}` : 'local')) + (slot ? `, slot ${slot}` : '');
}

function isCardOf(record: CardRecord, card: Found): card is BlockDevice {
  return !!card && !(card instanceof MmcsdError) && card.info.registers.cid === record.card?.cid;
}

/** Cancelled, as far as waiting goes, once no further card may be started. */
export class Station<T extends BoardName> implements Cancellation {
  private readonly cards: CardRecord[] = [];
  private passed: number = 0;
  private running: number = 0;
  private jobError: MmcsdError | undefined;
  private firstError: MmcsdError | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly openSlot: (target: T) => Promise<DeviceSlot>,
    private readonly job: Job,
    private readonly options: StationOptions<T>,
  ) {}

  get aborted(): boolean {
    const { signal, count = Infinity } = this.options;
    return signal?.aborted === true || this.jobError !== undefined || this.passed >= count;
  }

  async run(): Promise<StationResult> {
    await Promise.all(this.options.boards.map((target, board) => this.runBoard(target, board)));
    const { cards, passed } = this;
    let error = this.jobError ?? this.firstError;
    const isOpenEnded = this.options.watch && this.options.count === undefined;
    if (!isOpenEnded && passed < (this.options.count ?? this.options.boards.length))
      error ??= new MmcsdError('ABORTED', `the station ended after ${passed} cards had passed`);
    return { ok: !error, passed, failed: cards.length - passed, cards, ...(error && { error }) };
  }

  private emit(event: StationEvent): void {
    callListener(this.options.onEvent, event);
  }

  private async pause(isOver: () => boolean): Promise<void> {
    while (!this.aborted && !isOver()) await setTimeout(LOOK_MS);
  }

  /** A board that has worked is tried again for some minutes. One that never has is given up. */
  private async runBoard(target: T, board: number): Promise<void> {
    const state = { index: board, name: nameOf(target, board) };
    for (let triesLeft = 0; !this.aborted;) {
      let slot: DeviceSlot | undefined;
      try {
        slot = await this.openSlot(target);
        triesLeft = this.options.watch ? MOST_RECONNECTS : 0;
        await this.serve(slot, state);
        await slot.close();
        return;
      } catch (cause) {
        await slot?.close().catch(ignore);
        if (hasCode(cause, 'ABORTED') || this.options.signal?.aborted) return;
        const [error, willRetry] = [asMmcsdError(cause), triesLeft-- > 0];
        this.emit({ board, type: 'offline', error, willRetry });
        if (!willRetry) return void (this.firstError ??= error);
      }
      const until = performance.now() + RECONNECT_PAUSE_MS;
      await this.pause(() => performance.now() > until);
    }
  }

  private async serve(slot: DeviceSlot, board: BoardState): Promise<void> {
    if (!this.options.watch) return this.provisionOne(await this.find(slot.soleCard()), board);
    let found = await this.find(slot.cards().then(([card]) => card));
    let isDone = this.hasFailed(found, board) || (await this.hasPassed(found, board));
    for (;;) {
      if (isDone) this.emit({ board: board.index, type: 'occupied' });
      else if (found) await this.provisionOne(found, board);
      if (this.aborted) return;
      if (found) await slot.waitForRemoval({ signal: this });
      const emptiedMs = performance.now();
      this.emit({ board: board.index, type: 'waiting' });
      found = await this.find(slot.waitForCard({ signal: this }));
      isDone = performance.now() - emptiedMs < BOUNCE_MS && (await this.hasPassed(found, board));
    }
  }

  /** A link that keeps failing must not use up one value after another on the same card. */
  private hasFailed(card: Found, { last }: BoardState): boolean {
    return last?.record.result === 'FAIL' && isCardOf(last.record, card);
  }

  /**
   * Neither a restart nor contacts that touch again as a card is pulled may undo a PASS. Clones
   * share a CID, so the contents count too.
   */
  private async hasPassed(card: Found, { last, name }: BoardState): Promise<boolean> {
    const { recordFile, sha256, image, personaliser } = this.job;
    const record = last?.record ?? recordFile.lastOn(hostname(), name);
    if (record?.result !== 'PASS' || !isCardOf(record, card)) return false;
    if (record.job.sha256 !== sha256 || record.image.sha256 !== image.checked.summary.sha256)
      return false;
    const marks = [personaliser.firstSector, ...(last?.patches ?? [])];
    try {
      for await (const [mark, held] of readRanges(card, marks, this))
        if (held instanceof Uint8Array && digestOf(held) !== mark.digest) return false;
    } catch {
      // It is on its way out.
    }
    return true;
  }

  /** A card that cannot be identified is a failed card, and no fault of the board. */
  private async find<T>(identifying: Promise<T>): Promise<T | MmcsdError> {
    try {
      return await identifying;
    } catch (error) {
      const isCards = exitStatusOf(error) === 1 && !hasCode(error, 'ABORTED', 'DRIVER_ERROR');
      if (error instanceof MmcsdError && isCards) return error;
      throw error;
    }
  }

  private async provisionOne(card: BlockDevice | MmcsdError, state: BoardState): Promise<void> {
    const { index: board, name } = state;
    const { job, options } = this;
    const hasRoom = (): boolean => this.passed + this.running < (options.count ?? Infinity);
    while (!this.aborted && !hasRoom()) await this.pause(hasRoom);
    if (this.aborted) return;
    this.running++;
    this.emit({ board, type: 'started' });
    try {
      state.last =
        card instanceof MmcsdError
          ? { record: await reject(job, name, card) }
          : await provisionCard(this.runtime, card, job, name, {
              signal: options.signal,
              onProgress: (progress) => this.emit({ board, type: 'progress', ...progress }),
            });
      const { record, jobError } = state.last;
      this.jobError ??= jobError;
      this.cards.push(record);
      if (record.error) {
        const { code, message, ...evidence } = record.error;
        this.firstError ??= new MmcsdError(code, message, evidence);
      } else this.passed++;
      this.emit({ board, type: 'finished', record });
    } catch (cause) {
      const error = (this.jobError ??= asMmcsdError(cause));
      this.emit({ board, type: 'offline', error, willRetry: false });
    } finally {
      this.running--;
    }
  }
}

export function checkStationOptions(options: StationOptions): void {
  checkKeys(options, 'the options', ['boards', 'watch', 'count', 'signal', 'onEvent']);
  const { boards, watch, count } = options;
  checkChoice(watch, 'watch', [true, false]);
  checkWhole(count ?? 1, 'the count', 1);
  if (count !== undefined && !watch)
    refuseArgument('a count is for a station that waits; add --watch');
  if (!(boards instanceof Array) || boards.length === 0 || boards.length > MOST_BOARDS)
    refuseArgument(
      `boards is not a list of 1 to ${MOST_BOARDS}; give one such as [{ via: 'ssh ...' }]`,
    );
  if (new Set(boards.map(nameOf)).size < boards.length)
    refuseArgument('one board is named twice; name each once');
}
