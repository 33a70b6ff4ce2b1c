// The seam between the card protocol and a controller, near or far.
import type { SocName, Switches } from '../soc/board.js';

export type BusWidth = 1 | 4 | 8;

export interface BusSettings {
  readonly clockHz: number;
  readonly width: BusWidth;
}

/** `r1` also stands for R6 and R7; `r1b` adds a busy signal; `r2` is 136 bits; `r3` has no CRC. */
export const RESPONSE_KINDS = ['none', 'r1', 'r1b', 'r2', 'r3'] as const;
export type ResponseKind = (typeof RESPONSE_KINDS)[number];

/** `counted` tells the controller how many blocks come; the others run until a stop command. */
export const FRAMINGS = ['counted', 'open-ended', 'stream'] as const;
export type Framing = (typeof FRAMINGS)[number];

/** Its identity names its half of the DMA buffer, so two queued requests never share one. */
export interface DataPhase {
  readonly toCard: boolean;
  /** What to send, or where to put what is read. Whole blocks. */
  readonly bytes: Uint8Array;
  readonly blockBytes: number;
  readonly framing?: Framing;
  /** The next command stops the transfer, so a write need not see the card finish before it. */
  readonly stopFollows?: boolean;
  /** A pause before the last FIFO-load of a read. */
  readonly settleUs?: number;
}

/** Holds for a response whose bits under `mask` equal `value`. */
export interface Match {
  readonly mask: number;
  readonly value: number;
}

export interface Command {
  readonly index: number;
  readonly argument: number;
  readonly response: ResponseKind;
  readonly data?: DataPhase;
  readonly openDrain?: boolean;
  readonly startUpClocks?: boolean;
  /** Send it even if the card holds DAT0 low. */
  readonly whileBusy?: boolean;
  /** Send it again while this holds, for as long as the card may be busy. */
  readonly repeatWhile?: Match;
  /** Fail with `CARD_ERROR` unless this holds. */
  readonly expect?: Match;
}

/** Commands that go out back to back, until one fails. At most one has data. */
export interface BusRequest {
  readonly commands: readonly Command[];
  /** How long the card may take over each block that it reads. */
  readonly readTimeoutUs: number;
  /** How long each busy period may last. */
  readonly busyTimeoutUs: number;
  /** Fail with `SKIPPED`, and send nothing, if the request before this one failed. */
  readonly chained?: boolean;
}

export const FAULT_CODES = [
  'RESPONSE_TIMEOUT',
  'RESPONSE_CRC',
  'DATA_TIMEOUT',
  'DATA_CRC',
  'WRITE_TIMEOUT',
  'WRITE_CRC',
  // All went well, but a write was stopped before the controller had seen its last block accepted.
  'WRITE_UNCONFIRMED',
  'BUSY_TIMEOUT',
  'DMA_FAILED',
  'CONTROLLER_STALLED',
  'CARD_ERROR',
  'SKIPPED',
] as const;
export type FaultCode = (typeof FAULT_CODES)[number];

export interface Answer {
  /** The response, most significant word first: one word or four, or none if none came. */
  words: readonly number[];
  /** When the command was over, data and busy included. */
  endUs: number;
}

export interface Reply {
  readonly startUs: number;
  /** One for each command that was tried. */
  readonly answers: readonly Answer[];
  /** Why the last of them failed. Data that was being read is then undefined. */
  readonly fault?: { readonly code: FaultCode; readonly controllerStatus: number };
  /** The new rate, if the kernel has changed it. The card's clock has been divided anew. */
  readonly functionClockHz?: number;
}

export interface HostInfo {
  readonly soc: SocName;
  readonly slot: number;
  readonly mode: 'dma' | 'pio';
  readonly wait: 'irq' | 'poll';
  readonly modelled: boolean;
  readonly functionClockHz: number;
  readonly maxWidth: BusWidth;
  /** These three are absent where the board's program is of release 0.1.0. */
  readonly maxClockHz?: number;
  readonly hasSwitches?: boolean;
  readonly pinDoubt?: string;
  /** The most data in one request. */
  readonly maxBytes: number;
  /** Why `mode` and `wait` are what they are. */
  readonly notes: readonly string[];
}

/**
 * Moves requests over one controller, and knows no card protocol. Calls may be made without
 * waiting: they take effect in order, and queued data is staged while the bus is busy.
 */
export interface Host {
  readonly info: HostInfo;
  /** Resolves to what the divider really gave: the fastest clock not above the one asked for. */
  configure(bus: BusSettings): Promise<BusSettings>;
  /** A fault on the bus is part of the reply, and leaves the controller usable. */
  execute(request: BusRequest): Promise<Reply>;
  sleep(us: number): Promise<void>;
  /** Waits with the bus quiet. Resolves early, to true, at an edge on DAT3. */
  watchSlot(us: number): Promise<boolean>;
  /** Only if `info.hasSwitches`. */
  readSwitches(): Promise<Switches>;
  /** Stops the module's clock until the next call that needs it. */
  powerDown(): Promise<void>;
  /** Microseconds on the controller's side. Over a link, as of the last answer. */
  now(): number;
  /** Finishes what is queued, and leaves the controller and EDMA idle. */
  close(): Promise<void>;
}

export function dataOf({ commands }: BusRequest): DataPhase | undefined {
  for (const { data } of commands) if (data) return data;
  return undefined;
}

export function matches(response: number, { mask, value }: Match): boolean {
  return ((response ^ value) & mask) === 0;
}

export function isCounted({ framing = 'counted' }: DataPhase): boolean {
  return framing === 'counted';
}
