// What a self-test finds. docs/selftest.md describes each key.
import { type ErrorCode, hasCode, MmcsdError, type SectorRange } from '../../common/errors.js';
import type { CardInfo } from '../../driver/card/info.js';
import type { HostInfo } from '../../driver/host/host.js';

export type Mode = Pick<HostInfo, 'mode' | 'wait'>;

export interface ModeOutcome {
  readonly status: 'passed' | 'failed' | 'skipped';
  readonly detail: string;
  readonly code?: ErrorCode;
}

export interface ModeResult extends Mode {
  read: ModeOutcome;
  write: ModeOutcome;
}

/** A claim about the silicon. */
export interface Claim {
  readonly id: string;
  readonly claim: string;
  /** Whether the driver works only if it is true. It copes with the others either way. */
  readonly relied: boolean;
}

export interface Observation {
  /** Absent if it was not tested, or could not be told. */
  readonly answer?: boolean;
  /** What was seen, or why nothing was. */
  readonly seen: string;
}

export type SelftestFinding = Claim & Observation;

export interface Report {
  /** Nothing that was tested, and that the driver relies on, failed. */
  readonly ok: boolean;
  /** All four modes read and wrote, and the registers were within reach. */
  readonly complete: boolean;
  readonly system?: Readonly<Record<string, string>>;
  readonly card?: CardInfo;
  /** Registers by name, before the driver had set any up. */
  readonly asFound?: Readonly<Record<string, string>>;
  readonly modes: readonly ModeResult[];
  readonly findings: readonly SelftestFinding[];
  readonly contents: Contents;
}

export interface Contents {
  readonly state: 'untouched' | 'restored' | 'not-restored';
  readonly detail: string;
  readonly written?: SectorRange;
}

export function skipped(detail: string): ModeOutcome {
  return { status: 'skipped', detail };
}

export function hasFailed({ relied, answer }: SelftestFinding): boolean {
  return relied && answer === false;
}

export function nameMode({ mode, wait }: Mode): string {
  return `${mode}/${wait}`;
}

/** The error, if it is a result of the test. One that says nothing of the hardware is thrown. */
export function asResult(error: unknown): MmcsdError {
  const isAboutTheRun =
    hasCode(error, 'ABORTED', 'BAD_ARGUMENT', 'BAD_INPUT', 'FILE_ERROR', 'LINK_FAILED') ||
    hasCode(error, 'NO_ACCESS', 'CONTROLLER_BUSY', 'CARD_CHANGED', 'CARD_LOCKED', 'WRONG_PASSWORD');
  if (isAboutTheRun || !(error instanceof MmcsdError)) throw error;
  return error;
}

export function failed(error: unknown): ModeOutcome {
  const { code, message } = asResult(error);
  return { status: 'failed', detail: message, code };
}
