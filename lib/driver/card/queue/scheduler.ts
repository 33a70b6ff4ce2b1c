// The one queue in front of a bus. Calls take effect in the order in which they were made, and
// neighbouring transfers overlap, so that the host always has the next request.
import { ignore, MmcsdError, throwIfAborted } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { TurnQueue } from '../../../common/turn-queue.js';
import type { Progress } from '../../block-device.js';
import type { BusRequest, Reply } from '../../host/host.js';
import type { Operation, SectorRun } from '../protocol/blocks.js';
import { blockCommands, checkAccess, refusal, sliceRun } from '../protocol/blocks.js';
import type { Bus } from '../protocol/bus.js';
import { explain, type FailedReply, hasFailed } from '../protocol/explain.js';
import { withOutcome } from '../recovery/outcome.js';
import { Recovery } from '../recovery/recovery.js';

/** One call's run of sectors, and how far it has come. */
export interface QueuedTransfer extends Operation, SectorRun {
  readonly onProgress: ((progress: Progress) => void) | undefined;
  /** Bytes that are done, and that were given to the host. Both start at 0. */
  done: number;
  issued: number;
  /** Bytes that may have reached the card, once something has failed. */
  touched?: number;
  /** What its progress callback threw. */
  thrown?: { readonly error: unknown };
  /** Called before anything queued later starts, so that a stream can cancel its other parts. */
  onFailure?: () => void;
}

interface PendingRequest {
  readonly transfer: QueuedTransfer;
  readonly run: SectorRun;
  readonly request: BusRequest;
  readonly reply: Promise<Reply>;
}

const MOST_PENDING = 16;
/** One on the bus and one staged, in the largest requests. */
const REQUESTS_AHEAD = 2;

export class Scheduler {
  /** One member for each call: its transfer, or nothing for other work. */
  private readonly queue: TurnQueue<QueuedTransfer> = new TurnQueue();
  private pending: PendingRequest[] = [];
  private pendingBytes: number = 0;
  private isAwaitingReply: boolean = false;
  private isClosed: boolean = false;

  constructor(
    private readonly bus: Bus,
    private readonly onIdle?: () => void,
  ) {}

  /** Runs `work` with the bus to itself. */
  async exclusive<T>(work: () => Promise<T>): Promise<T> {
    await this.join(undefined);
    try {
      return await work();
    } finally {
      this.leave();
    }
  }

  /** Resolves to the transfer's bytes. */
  async transfer(transfer: QueuedTransfer): Promise<Uint8Array> {
    const { session, partition, bytes } = transfer;
    const turn = this.join(transfer);
    if (this.isAwaitingReply) this.submitAhead();
    if (turn) await turn;
    try {
      while (transfer.done < bytes.length) {
        if (this.pending.length === 0) {
          if (transfer.thrown) throw transfer.thrown.error;
          throwIfAborted(transfer.signal);
          if (!session.isPrepared(partition)) await session.prepare(partition);
          checkAccess(session, transfer.toCard);
        }
        this.submitAhead();
        const oldest = this.pending[0];
        if (!oldest) continue;
        this.isAwaitingReply = true;
        const reply = await oldest.reply;
        this.isAwaitingReply = false;
        if (reply.functionClockHz) this.bus.noteFunctionClock(reply.functionClockHz);
        if (hasFailed(reply)) await this.recover(oldest, reply);
        else this.complete(oldest);
        this.advance(transfer, oldest.run.bytes.length);
      }
      if (transfer.thrown) throw transfer.thrown.error;
      return bytes;
    } catch (error) {
      this.isAwaitingReply = false;
      // If this call is done, the pending requests are those of later calls, and are sound.
      if (transfer.done < bytes.length) await this.drainAfterFailure();
      transfer.onFailure?.();
      throw transfer.toCard ? explainOutcome(transfer, error) : error;
    } finally {
      this.leave();
    }
  }

  /** Closes the host after what is queued. */
  close(): Promise<void> {
    const closing = this.exclusive(() => this.bus.host.close());
    this.isClosed = true;
    return closing;
  }

  private join(transfer: QueuedTransfer | undefined): Promise<void> | undefined {
    if (this.isClosed) throw new MmcsdError('CLOSED', 'the slot is closed; open it again');
    return this.queue.join(transfer);
  }

  private leave(): void {
    this.queue.leave();
    if (this.onIdle && this.queue.members.length === 0 && !this.isClosed) this.onIdle();
  }

  private complete({ transfer, run }: PendingRequest): void {
    this.pending.shift();
    this.pendingBytes -= run.bytes.length;
    if (run.toCard) transfer.session.slowWritesFrom = undefined;
  }

  private advance(transfer: QueuedTransfer, bytes: number): void {
    transfer.done += bytes;
    if (transfer.issued < transfer.done) transfer.issued = transfer.done;
    try {
      transfer.onProgress?.({ doneBytes: transfer.done, totalBytes: transfer.bytes.length });
    } catch (error) {
      transfer.thrown ??= { error };
    }
  }

  /** Gives the host what it has room for, up to the first call that cannot start as things stand. */
  private submitAhead(): void {
    const { bus, pending } = this;
    const { members } = this.queue;
    for (let at = 0, transfer; (transfer = members[at]); at++) {
      const { session } = transfer;
      const { length } = transfer.bytes;
      if (transfer.issued === length) continue;
      if (transfer.thrown || transfer.signal?.aborted) return;
      if (!session.isPrepared(transfer.partition) || refusal(session, transfer.toCard)) return;
      const most = session.requestBytes;
      while (transfer.issued < length) {
        if (pending.length >= MOST_PENDING || this.pendingBytes >= REQUESTS_AHEAD * most) return;
        const run =
          length <= most && transfer.issued === 0
            ? transfer
            : sliceRun(transfer, transfer.issued, most);
        const request = bus.request(
          blockCommands(transfer, run),
          transfer.limits,
          pending.length > 0,
        );
        const reply = bus.submit(request);
        if (request.chained) reply.catch(ignore);
        pending.push({ transfer, run, request, reply });
        this.pendingBytes += run.bytes.length;
        transfer.issued += run.bytes.length;
      }
    }
  }

  /** Waits for the pending requests after a failure. The host skips those that were chained to it. */
  private async drainAfterFailure(): Promise<void> {
    const { pending } = this;
    this.pending = [];
    this.pendingBytes = 0;
    for (const { transfer, run, reply } of pending) {
      const seen = await reply.catch(ignore);
      const end = (run.sector - transfer.sector) * SECTOR_BYTES + run.bytes.length;
      if (seen?.fault?.code !== 'SKIPPED') transfer.touched = Math.max(transfer.touched ?? 0, end);
      transfer.issued = transfer.done;
    }
  }

  private async recover(
    { transfer, run, request }: PendingRequest,
    reply: FailedReply,
  ): Promise<void> {
    await this.drainAfterFailure();
    const recovery = new Recovery(transfer, explain(request, reply, run.sector));
    try {
      await recovery.recoverRun(run);
    } catch (error) {
      transfer.done += recovery.done * SECTOR_BYTES;
      throw error;
    }
  }
}

function explainOutcome({ sector, done, touched = 0 }: QueuedTransfer, error: unknown): unknown {
  return withOutcome(error, sector, sector + done / SECTOR_BYTES, sector + touched / SECTOR_BYTES);
}
