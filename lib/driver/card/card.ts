import { checkBytes, checkChoice, checkKeys, checkWhole } from '../../common/checks.js';
import { type Cancellation, MmcsdError, refuseArgument } from '../../common/errors.js';
import { formatBytes, MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { sectorsFor } from '../../common/sectors.js';
import type { BlockDevice, Partition, Progress, RecoveryStep } from '../block-device.js';
import type { BusSettings, Framing } from '../host/host.js';
import { checkFraming, checkRange } from './arguments.js';
import { type CardInfo, describeCard } from './info.js';
import { Erasure } from './operations/erase.js';
import type { Password } from './operations/protection.js';
import { changeLock, changeWriteProtection, passwordBytes } from './operations/protection.js';
import { type RawCommand, type RawReply, sendRaw } from './operations/raw.js';
import { LOWEST_CLOCK_HZ } from './options.js';
import { type CardEvents, EVENT_NAMES } from './protocol/events.js';
import { type Limits, withLimits } from './protocol/limits.js';
import type { Session } from './protocol/session.js';
import { type ChunkedTransfer, readInChunks, writeInChunks } from './queue/chunked-transfer.js';
import type { QueuedTransfer, Scheduler } from './queue/scheduler.js';

export interface OperationOptions {
  /** Stops the work between two requests, with `ABORTED`. */
  readonly signal?: Cancellation;
  readonly onProgress?: (progress: Progress) => void;
  /** `user` by default. */
  readonly partition?: Partition;
  /** For this call only. */
  readonly limits?: Partial<Limits>;
}

export interface TransferOptions extends OperationOptions {
  /** For experts. The others always use the CPU, and a `stream` has no CRC. */
  readonly framing?: Framing;
}

export interface WriteFromOptions extends TransferOptions {
  /** The source's length, if known. One that does not fit is then refused before any write. */
  readonly totalBytes?: number;
}

/** @internal */
export interface CardParts {
  readonly session: Session;
  readonly scheduler: Scheduler;
  /** Called once, to close. */
  readonly release: () => Promise<void>;
}

const OPERATION_KEYS = ['signal', 'onProgress', 'partition', 'limits'];
const TRANSFER_KEYS = [...OPERATION_KEYS, 'framing'];
const LARGEST_READ_SECTORS = (1024 * MIB) / SECTOR_BYTES;
const NO_OPTIONS = {};
const NO_BYTES = new Uint8Array();

/**
 * An identified card. Calls may be made without waiting: they take effect in order. Sectors have
 * 512 bytes. Every failure is an `MmcsdError`, after which the card can be used again.
 */
export class Card implements BlockDevice {
  readonly #parts: CardParts;
  #closing: Promise<void> | undefined;
  #info: { readonly of: readonly unknown[]; readonly value: CardInfo } | undefined;

  /** @internal */
  constructor(parts: CardParts) {
    this.#parts = parts;
  }

  /** The card and how it is driven, as things stand now. */
  get info(): CardInfo {
    const { session } = this.#parts;
    const of = [
      session.capabilities,
      session.actual,
      session.identity,
      session.wanted,
      session.slowedBy,
      session.bus.switches,
    ];
    if (!this.#info?.of.every((each, at) => each === of[at]))
      this.#info = { of, value: describeCard(session) };
    return (this.#info as { value: CardInfo }).value;
  }

  /** How often each step of recovery has been taken in this slot. */
  get recoveries(): Readonly<Record<RecoveryStep, number>> {
    return { ...this.#parts.session.bus.recoveries };
  }

  /** How often the slot's cards have been identified. Each time, a clone may have taken this one's place. */
  get identifications(): number {
    return this.#parts.session.bus.identifications;
  }

  /** Microseconds on the board's clock; over a link, as of the last answer. */
  now(): number {
    return this.#parts.session.bus.host.now();
  }

  /** Listens to steps of recovery, bus commands or warnings. Returns a function that stops it. */
  on<Name extends keyof CardEvents>(
    name: Name,
    listener: (event: CardEvents[Name]) => void,
  ): () => void {
    checkChoice(name, 'the event', EVENT_NAMES);
    return this.#parts.session.bus.events.on(name, listener);
  }

  /** Throws `OUT_OF_RANGE` unless these sectors exist. Every call that takes sectors does so too. */
  checkRange(sector: number, count: number, partition: Partition = 'user'): void {
    checkRange(this.#parts.session, partition, sector, count);
  }

  /** Reads up to 1 GiB. Every byte has passed its CRC. */
  read(sector: number, count: number, options: TransferOptions = NO_OPTIONS): Promise<Uint8Array> {
    // Not async, since that would add a tenth to the interpreter's work for a small read.
    try {
      this.#check(sector, count, options, TRANSFER_KEYS);
      if (count > LARGEST_READ_SECTORS) {
        const message = `${formatBytes(count * SECTOR_BYTES)} is too much for one read; use readChunks`;
        refuseArgument(message);
      }
      return this.#parts.scheduler.transfer(
        this.#plan(false, sector, new Uint8Array(count * SECTOR_BYTES), options),
      );
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Writes whole sectors, and resolves once the card has programmed them. Leave `bytes` unchanged
   * until then. An error's evidence says which sectors are written and which are unknown.
   */
  async write(sector: number, bytes: Uint8Array, options: TransferOptions = {}): Promise<void> {
    checkBytes(bytes);
    if (bytes.length % SECTOR_BYTES !== 0) {
      const message = `${bytes.length} bytes are not whole sectors of 512; pad them, or use writeFrom, which keeps the rest of the last sector`;
      refuseArgument(message);
    }
    this.#check(sector, bytes.length / SECTOR_BYTES, options, TRANSFER_KEYS);
    await this.#parts.scheduler.transfer(this.#plan(true, sector, bytes, options));
  }

  /** Erases these sectors and no others. Resolves to the byte that they now hold: 0 or 0xff. */
  async erase(sector: number, count: number, options: OperationOptions = {}): Promise<number> {
    this.#check(sector, count, options, OPERATION_KEYS);
    const erasure = new Erasure(
      this.#plan(true, sector, NO_BYTES, options),
      sector,
      count,
      options.onProgress,
    );
    return this.#parts.scheduler.exclusive(() => erasure.run());
  }

  /** Reads any amount, in chunks of up to 1 MiB that are the caller's to keep. */
  readChunks(
    sector: number,
    count: number,
    options: TransferOptions = {},
  ): AsyncGenerator<Uint8Array, void> {
    this.#check(sector, count, options, TRANSFER_KEYS);
    return readInChunks(this.#chunked(sector, options), count);
  }

  /**
   * Writes chunks of any sizes, one after another, and resolves to the number of bytes. If they
   * end within a sector, the rest of it keeps its contents.
   */
  async writeFrom(
    sector: number,
    source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
    options: WriteFromOptions = {},
  ): Promise<number> {
    const { totalBytes } = options;
    checkWhole(totalBytes ?? 0, 'totalBytes');
    const count = sectorsFor(totalBytes ?? 0);
    this.#check(sector, count, options, [...TRANSFER_KEYS, 'totalBytes']);
    const chunks = source instanceof Uint8Array ? [source] : source;
    if (!(Symbol.asyncIterator in Object(chunks) || Symbol.iterator in Object(chunks)))
      checkBytes(chunks);
    return writeInChunks(this.#chunked(sector, options), chunks, totalBytes);
  }

  /** Sets the clock and width, as far as `info.maxClockHz` and `info.maxWidth` allow, untested. */
  async setBus(settings: Partial<BusSettings>): Promise<BusSettings> {
    checkKeys(settings, 'bus settings', ['clockHz', 'width']);
    checkWhole(settings.clockHz ?? LOWEST_CLOCK_HZ, 'the clock in Hz', LOWEST_CLOCK_HZ);
    checkChoice(settings.width, 'the width', [1, 4, 8]);
    return this.#exclusive(async (session) => {
      const { clockHz = session.wanted.clockHz, width = session.wanted.width } = settings;
      session.wanted = { clockHz, width };
      session.slowedBy = undefined;
      await session.prepare();
      return session.actual;
    });
  }

  /** Sets or changes the password. The card locks itself whenever it is next powered up. */
  async setPassword(password: Password, oldPassword?: Password): Promise<void> {
    const passwords = (oldPassword === undefined ? [password] : [oldPassword, password]).map(
      passwordBytes,
    );
    return this.#exclusive((session) => changeLock(session, 'set', ...passwords));
  }

  /** Removes the password, and with it the lock. */
  clearPassword(password: Password): Promise<void> {
    return this.#changeLock('clear', password);
  }

  /** Locks a card that has a password. A locked card gives its `info`, and no data. */
  lock(password: Password): Promise<void> {
    return this.#changeLock('lock', password);
  }

  /** Unlocks the card until it is next powered up. */
  unlock(password: Password): Promise<void> {
    return this.#changeLock('unlock', password);
  }

  /** Frees a locked card of a forgotten password, and destroys all its data. */
  forceErase(): Promise<void> {
    return this.#exclusive((session) => changeLock(session, 'forceErase'));
  }

  /** Sets or lifts the card's temporary write protection, which outlasts power. */
  async setWriteProtect(isOn: boolean): Promise<void> {
    if (typeof isOn !== 'boolean') checkChoice(null, 'the protection', [true, false]);
    return this.#exclusive((session) => changeWriteProtection(session, isOn));
  }

  /** For experts: sends one command, once. What would set something for good is refused. */
  async command(command: RawCommand, limits?: Partial<Limits>): Promise<RawReply> {
    checkKeys(command, 'raw commands', [
      'index',
      'argument',
      'response',
      'application',
      'read',
      'write',
      'blockBytes',
    ]);
    return this.#exclusive((session) =>
      sendRaw(session, command, withLimits(session.bus.limits, limits)),
    );
  }

  /** Finishes the calls made so far. A card from `open` then releases the controller. */
  close(): Promise<void> {
    return (this.#closing ??= this.#parts.release());
  }

  #checkOpen(): void {
    if (this.#closing) throw new MmcsdError('CLOSED', 'the card is closed; open it again');
  }

  #check(sector: number, count: number, options: OperationOptions, keys: readonly string[]): void {
    this.#checkOpen();
    if (options !== NO_OPTIONS) checkKeys(options, 'the options', keys);
    checkRange(this.#parts.session, options.partition ?? 'user', sector, count);
  }

  #plan(
    toCard: boolean,
    sector: number,
    bytes: Uint8Array,
    options: TransferOptions,
  ): QueuedTransfer {
    const { session } = this.#parts;
    const { partition = 'user', framing = 'counted', signal, onProgress } = options;
    const limits = withLimits(session.bus.limits, options.limits);
    checkFraming(session, framing, toCard);
    return {
      session,
      partition,
      limits,
      signal,
      toCard,
      sector,
      bytes,
      framing,
      onProgress,
      done: 0,
      issued: 0,
    };
  }

  #chunked(
    first: number,
    { partition, limits, framing, signal, onProgress }: TransferOptions,
  ): ChunkedTransfer {
    const { scheduler, session } = this.#parts;
    const transfer: ChunkedTransfer['transfer'] = (toCard, sector, bytes, stop, onFailure) => {
      const options = { partition, limits, framing, signal: stop };
      this.#check(sector, bytes.length / SECTOR_BYTES, options, TRANSFER_KEYS);
      return scheduler.transfer({ ...this.#plan(toCard, sector, bytes, options), onFailure });
    };
    return {
      sector: first,
      chunkBytes: session.bus.host.info.maxBytes,
      signal,
      onProgress,
      transfer,
    };
  }

  async #changeLock(action: 'clear' | 'lock' | 'unlock', password: Password): Promise<void> {
    const bytes = passwordBytes(password);
    return this.#exclusive((session) => changeLock(session, action, bytes));
  }

  async #exclusive<T>(work: (session: Session) => Promise<T>): Promise<T> {
    this.#checkOpen();
    return this.#parts.scheduler.exclusive(() => work(this.#parts.session));
  }
}
