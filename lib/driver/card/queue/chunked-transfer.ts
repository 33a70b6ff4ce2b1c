// Transfers of any length in bounded memory: a few calls are kept in the queue, so the bus never
// waits, and the queue is never held while the other end is slow.
import { checkBytes } from '../../../common/checks.js';
import { type Cancellation, MmcsdError } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import type { Progress } from '../../block-device.js';
import { withOutcome } from '../recovery/outcome.js';

const CHUNKS_AHEAD = 3;

export interface ChunkedTransfer {
  readonly sector: number;
  readonly chunkBytes: number;
  readonly signal?: Cancellation;
  readonly onProgress?: (progress: Progress) => void;
  /** Queues one chunk, checking its range at once. `onFailure` runs before a later chunk starts. */
  transfer(
    toCard: boolean,
    sector: number,
    bytes: Uint8Array,
    signal: Cancellation,
    onFailure: () => void,
  ): Promise<unknown>;
}

interface QueuedChunk {
  readonly bytes: Uint8Array;
  /** Never rejects, since it may be some time before anyone asks. */
  readonly failure: Promise<{ error: unknown } | undefined>;
}

class ChunkQueue implements Cancellation {
  readonly queued: QueuedChunk[] = [];
  queuedBytes: number = 0;
  doneBytes: number = 0;
  private isStopped: boolean = false;

  constructor(
    private readonly chunked: ChunkedTransfer,
    private readonly totalBytes: number | undefined,
  ) {}

  get aborted(): boolean {
    return this.isStopped || this.chunked.signal?.aborted === true;
  }

  get reason(): unknown {
    return this.chunked.signal?.reason;
  }

  get nextSector(): number {
    return this.chunked.sector + this.queuedBytes / SECTOR_BYTES;
  }

  add(toCard: boolean, bytes: Uint8Array): void {
    const queued = this.chunked.transfer(toCard, this.nextSector, bytes, this, this.stop);
    this.queued.push({
      bytes,
      failure: queued.then(
        () => undefined,
        (error: unknown) => ({ error }),
      ),
    });
    this.queuedBytes += bytes.length;
  }

  /** The oldest chunk, once it is done. */
  async take(): Promise<Uint8Array> {
    const { bytes, failure } = this.queued.shift() as QueuedChunk;
    const failed = await failure;
    if (failed) throw failed.error;
    this.doneBytes += bytes.length;
    const { totalBytes } = this;
    this.chunked.onProgress?.({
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
    const { sector } = this.chunked;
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

export async function* readInChunks(
  chunked: ChunkedTransfer,
  count: number,
): AsyncGenerator<Uint8Array, void> {
  const totalBytes = count * SECTOR_BYTES;
  const chunks = new ChunkQueue(chunked, totalBytes);
  try {
    while (chunks.doneBytes < totalBytes) {
      while (chunks.queued.length < CHUNKS_AHEAD && chunks.queuedBytes < totalBytes) {
        chunks.add(
          false,
          new Uint8Array(Math.min(chunked.chunkBytes, totalBytes - chunks.queuedBytes)),
        );
      }
      yield await chunks.take();
    }
  } finally {
    chunks.stop();
  }
}

/** The rest of a last, partly covered sector keeps what the card had there. */
async function completeSector(
  chunked: ChunkedTransfer,
  chunks: ChunkQueue,
  chunk: Uint8Array,
  filled: number,
): Promise<number> {
  const covered = filled % SECTOR_BYTES;
  if (covered === 0) return filled;
  // In order, so that a failure among the writes is the one that is reported.
  while (chunks.queued.length > 0) await chunks.take();
  const old = new Uint8Array(SECTOR_BYTES);
  const sector = chunks.nextSector + (filled - covered) / SECTOR_BYTES;
  await chunked.transfer(false, sector, old, chunks, chunks.stop);
  chunk.set(old.subarray(covered), filled);
  return filled - covered + SECTOR_BYTES;
}

/** Resolves to the number of bytes taken from `source`, which may reuse its buffer. */
export async function writeInChunks(
  chunked: ChunkedTransfer,
  source: AsyncIterable<unknown> | Iterable<unknown>,
  totalBytes: number | undefined,
): Promise<number> {
  const chunks = new ChunkQueue(chunked, totalBytes);
  let chunk: Uint8Array | undefined;
  let filled = 0;
  try {
    for await (const input of source) {
      checkBytes(input);
      for (let at = 0; at < input.length;) {
        chunk ??=
          chunks.queued.length < CHUNKS_AHEAD
            ? new Uint8Array(chunked.chunkBytes)
            : await chunks.take();
        const step = Math.min(input.length - at, chunk.length - filled);
        chunk.set(input.subarray(at, at + step), filled);
        at += step;
        filled += step;
        if (filled < chunk.length) continue;
        chunks.add(true, chunk);
        chunk = undefined;
        filled = 0;
      }
    }
    const taken = chunks.queuedBytes + filled;
    if (chunk)
      chunks.add(true, chunk.subarray(0, await completeSector(chunked, chunks, chunk, filled)));
    while (chunks.queued.length > 0) await chunks.take();
    return taken;
  } catch (error) {
    throw await chunks.abandon(error);
  }
}
