// Transfers of any length in bounded memory: a few calls are kept in the queue, so the bus never
// waits, and the queue is never held while the other end is slow.
import { checkBytes } from '../../../common/checks.js';
import { type Cancellation, MmcsdError } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { withOutcome } from '../recovery/outcome.js';
import type { Progress } from './scheduler.js';

const PIECES_AHEAD = 3;

export interface Sequence {
  readonly sector: number;
  readonly pieceBytes: number;
  readonly signal?: Cancellation;
  readonly onProgress?: (progress: Progress) => void;
  /** Queues one piece, checking its range at once. `onFailure` runs before a later piece starts. */
  move(
    toCard: boolean,
    sector: number,
    bytes: Uint8Array,
    signal: Cancellation,
    onFailure: () => void,
  ): Promise<unknown>;
}

interface Piece {
  readonly bytes: Uint8Array;
  /** Never rejects, since it may be some time before anyone asks. */
  readonly failure: Promise<{ error: unknown } | undefined>;
}

class Pieces implements Cancellation {
  readonly queued: Piece[] = [];
  queuedBytes: number = 0;
  doneBytes: number = 0;
  private isStopped: boolean = false;

  constructor(
    private readonly sequence: Sequence,
    private readonly totalBytes: number | undefined,
  ) {}

  get aborted(): boolean {
    return this.isStopped || this.sequence.signal?.aborted === true;
  }

  get reason(): unknown {
    return this.sequence.signal?.reason;
  }

  get nextSector(): number {
    return this.sequence.sector + this.queuedBytes / SECTOR_BYTES;
  }

  add(toCard: boolean, bytes: Uint8Array): void {
    const moving = this.sequence.move(toCard, this.nextSector, bytes, this, this.stop);
    this.queued.push({
      bytes,
      failure: moving.then(
        () => undefined,
        (error: unknown) => ({ error }),
      ),
    });
    this.queuedBytes += bytes.length;
  }

  /** The oldest piece, once it is done. */
  async take(): Promise<Uint8Array> {
    const { bytes, failure } = this.queued.shift() as Piece;
    const failed = await failure;
    if (failed) throw failed.error;
    this.doneBytes += bytes.length;
    const { totalBytes } = this;
    this.sequence.onProgress?.({
      doneBytes: Math.min(this.doneBytes, totalBytes ?? Infinity),
      totalBytes,
    });
    return bytes;
  }

  readonly stop = (): void => {
    this.isStopped = true;
  };

  /** Stops, and tells how the writes stand after `error`. */
  async abandon(error: unknown): Promise<unknown> {
    this.stop();
    const { sector } = this.sequence;
    let doneTo = sector + this.doneBytes / SECTOR_BYTES;
    let touchedTo = doneTo;
    let isUnbroken = true;
    const note = (failure: unknown): void => {
      const { written, unknown } = failure instanceof MmcsdError ? failure.evidence : {};
      if (!written || !unknown) return;
      if (isUnbroken) doneTo = unknown.sector;
      if (written.count + unknown.count > 0) touchedTo = unknown.sector + unknown.count;
      isUnbroken = false;
    };
    note(error);
    for (const { bytes, failure } of this.queued.splice(0)) {
      const failed = await failure;
      if (failed) note(failed.error);
      else touchedTo = doneTo += bytes.length / SECTOR_BYTES;
    }
    return withOutcome(error, sector, doneTo, touchedTo);
  }
}

export async function* readSequence(
  sequence: Sequence,
  count: number,
): AsyncGenerator<Uint8Array, void> {
  const totalBytes = count * SECTOR_BYTES;
  const pieces = new Pieces(sequence, totalBytes);
  try {
    while (pieces.doneBytes < totalBytes) {
      while (pieces.queued.length < PIECES_AHEAD && pieces.queuedBytes < totalBytes) {
        pieces.add(
          false,
          new Uint8Array(Math.min(sequence.pieceBytes, totalBytes - pieces.queuedBytes)),
        );
      }
      yield await pieces.take();
    }
  } finally {
    pieces.stop();
  }
}

/** The rest of a last, partly covered sector keeps what the card had there. */
async function completeSector(
  sequence: Sequence,
  pieces: Pieces,
  piece: Uint8Array,
  filled: number,
): Promise<number> {
  const covered = filled % SECTOR_BYTES;
  if (covered === 0) return filled;
  // In order, so that a failure among the writes is the one that is reported.
  while (pieces.queued.length > 0) await pieces.take();
  const old = new Uint8Array(SECTOR_BYTES);
  const sector = pieces.nextSector + (filled - covered) / SECTOR_BYTES;
  await sequence.move(false, sector, old, pieces, pieces.stop);
  piece.set(old.subarray(covered), filled);
  return filled - covered + SECTOR_BYTES;
}

/** Resolves to the number of bytes taken from `source`, which may reuse its buffer. */
export async function writeSequence(
  sequence: Sequence,
  source: AsyncIterable<unknown> | Iterable<unknown>,
  totalBytes: number | undefined,
): Promise<number> {
  const pieces = new Pieces(sequence, totalBytes);
  let piece: Uint8Array | undefined;
  let filled = 0;
  try {
    for await (const chunk of source) {
      checkBytes(chunk);
      for (let at = 0; at < chunk.length;) {
        piece ??=
          pieces.queued.length < PIECES_AHEAD
            ? new Uint8Array(sequence.pieceBytes)
            : await pieces.take();
        const step = Math.min(chunk.length - at, piece.length - filled);
        piece.set(chunk.subarray(at, at + step), filled);
        at += step;
        filled += step;
        if (filled < piece.length) continue;
        pieces.add(true, piece);
        piece = undefined;
        filled = 0;
      }
    }
    const taken = pieces.queuedBytes + filled;
    if (piece)
      pieces.add(true, piece.subarray(0, await completeSector(sequence, pieces, piece, filled)));
    while (pieces.queued.length > 0) await pieces.take();
    return taken;
  } catch (error) {
    throw await pieces.abandon(error);
  }
}
