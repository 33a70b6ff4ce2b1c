const FAILED = 1;
const USAGE = 2;
const ABSENT = 3;

/** Every error code, with the command's exit status for it. docs/errors.md explains each. */
const EXIT_STATUS = {
  BAD_ARGUMENT: USAGE,
  BAD_INPUT: USAGE,
  FILE_ERROR: USAGE,
  NOT_CONFIRMED: USAGE,
  OUT_OF_RANGE: USAGE,
  UNSUPPORTED: USAGE,
  CLOSED: USAGE,

  NO_CONTROLLER: ABSENT,
  NO_ACCESS: ABSENT,
  NO_INTERRUPT: ABSENT,
  NO_DMA: ABSENT,
  BAD_DMA_BUFFER: ABSENT,
  CONTROLLER_BUSY: ABSENT,
  NO_CARD: ABSENT,
  LINK_FAILED: ABSENT,

  RESPONSE_TIMEOUT: FAILED,
  RESPONSE_CRC: FAILED,
  DATA_TIMEOUT: FAILED,
  DATA_CRC: FAILED,
  WRITE_TIMEOUT: FAILED,
  WRITE_CRC: FAILED,
  WRITE_UNCONFIRMED: FAILED,
  BUSY_TIMEOUT: FAILED,
  DMA_FAILED: FAILED,
  CONTROLLER_STALLED: FAILED,
  SKIPPED: FAILED,
  CARD_ERROR: FAILED,
  CARD_UNUSABLE: FAILED,
  CARD_LOCKED: FAILED,
  CARD_REMOVED: FAILED,
  CARD_CHANGED: FAILED,
  WRONG_PASSWORD: FAILED,
  WRITE_PROTECTED: FAILED,
  VERIFY_FAILED: FAILED,
  CARD_REJECTED: FAILED,
  FAKE_CARD: FAILED,
  ABORTED: FAILED,
  DRIVER_ERROR: FAILED,
} as const;

/** What went wrong, for scripts. A code keeps its meaning in every release. */
export type ErrorCode = keyof typeof EXIT_STATUS;

/** A run of 512-byte sectors. */
export interface SectorRange {
  readonly sector: number;
  readonly count: number;
}

/** What was seen when an error arose. Each key is present only where it applies. */
export interface Evidence {
  /** The bus command that failed, such as `CMD18` or `ACMD41`. */
  readonly command?: string;
  /** The first sector of the transfer that failed. */
  readonly sector?: number;
  /** The card's status word (R1). */
  readonly status?: number;
  /** The controller's MMCST0 bits. */
  readonly controllerStatus?: number;
  /** How often the failing step was tried. */
  readonly attempts?: number;
  /** After a failed write or erase: the sectors known to be done. */
  readonly written?: SectorRange;
  /** After a failed write or erase: the sectors that may hold old data, new data or neither. */
  readonly unknown?: SectorRange;
}

/** Every error of this package. The message names the cause and says what to try. */
export class MmcsdError extends Error {
  readonly code: ErrorCode;
  readonly evidence: Evidence;

  constructor(code: ErrorCode, message: string, evidence: Evidence = {}, options?: ErrorOptions) {
    super(message, options);
    this.name = code === 'ABORTED' ? 'AbortError' : 'MmcsdError';
    this.code = code;
    this.evidence = evidence;
  }

  toJSON(): { code: ErrorCode; message: string } & Evidence {
    return { code: this.code, message: this.message, ...this.evidence };
  }
}

export function isErrorCode(code: unknown): code is ErrorCode {
  return typeof code === 'string' && Object.hasOwn(EXIT_STATUS, code);
}

export function hasCode<Code extends ErrorCode>(
  error: unknown,
  ...codes: Code[]
): error is MmcsdError & { code: Code } {
  return error instanceof MmcsdError && codes.includes(error.code as Code);
}

export function exitStatusOf(error: unknown): number {
  return error instanceof MmcsdError ? EXIT_STATUS[error.code] : FAILED;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Anything else that was thrown is a fault of this package. */
export function asMmcsdError(cause: unknown): MmcsdError {
  if (cause instanceof MmcsdError) return cause;
  const message = `${messageOf(cause)}; this was not expected, so please report it`;
  return new MmcsdError('DRIVER_ERROR', message, {}, { cause });
}

/** An error's message without its advice. */
export function problemOf({ message }: Error): string {
  return message.replace(/;.*/s, '');
}

/** Wraps the system's error for a user's file. `action` reads like "cannot read". */
export function fileError(action: string, path: string, cause: unknown): MmcsdError {
  if (cause instanceof MmcsdError) return cause;
  const message = `${action} ${path} (${messageOf(cause)}); check the path, its permissions and the free space`;
  return new MmcsdError('FILE_ERROR', message, {}, { cause });
}

/** The part of `AbortSignal` that the driver needs, since QuickJS has none of its own. */
export interface Cancellation {
  readonly aborted: boolean;
  readonly reason?: unknown;
}

export function throwIfAborted(signal: Cancellation | undefined, evidence?: Evidence): void {
  if (!signal?.aborted) return;
  throw new MmcsdError('ABORTED', 'the operation was cancelled', evidence, {
    cause: signal.reason,
  });
}

export function badInput(message: string, cause?: unknown): MmcsdError {
  return new MmcsdError('BAD_INPUT', message, {}, cause === undefined ? {} : { cause });
}

export function ignore(): void {
  // For a failure that is reported elsewhere, or that follows from one which is.
}

export function refuseArgument(message: string): never {
  throw new MmcsdError('BAD_ARGUMENT', message);
}

/** A listener's fault surfaces as an unhandled rejection, and not in the middle of a transfer. */
export function callListener<Event>(
  listener: ((event: Event) => void) | undefined,
  event: Event,
): void {
  try {
    listener?.(event);
  } catch (error) {
    void Promise.reject(error);
  }
}
