// The one queue in front of a bus. Calls take effect in the order in which they were made, and
// neighbouring transfers overlap, so that the host always has the next request.
import { MmcsdError, throwIfAborted } from '../errors.js';
import type { BusRequest, Reply } from '../host/host.js';
import { SECTOR_BYTES } from '../quantity.js';
import {
  blockCommands,
  checkAccess,
  type Operation,
  part,
  refusal,
  requestBytes,
  type Run,
} from './blocks.js';
import type { Bus } from './bus.js';
import { explain, hasFailed } from './explain.js';
import { withOutcome } from './outcome.js';
import { Recovery } from './recovery.js';

/** How far a long operation has come. */
export interface Progress {
  readonly doneBytes: number;
  /** Absent for a source whose length is not known. */
  readonly totalBytes?: number;
}

export interface Move extends Operation {
  readonly run: Run;
  readonly onProgress?: (progress: Progress) => void;
  /** Called before anything queued later starts, so that a stream can cancel its other parts. */
  readonly onFailure?: () => void;
}

interface Job {
  readonly move: Move;
  /** Bytes that are done, that were given to the host, and that may have reached the card. */
  done: number;
  issued: number;
  touched: number;
  /** What its progress callback threw. */
  thrown?: { readonly error: unknown };
  resolve(): void;
  reject(error: unknown): void;
}

interface Flight {
  readonly job: Job;
  readonly run: Run;
  readonly request: BusRequest;
  readonly reply: Promise<Reply>;
}

const MOST_FLIGHTS = 16;
/** One on the bus and one staged, in the largest requests. */
const REQUESTS_AHEAD = 2;

function ignore(): void {
  // The failure is handled where the promise is awaited.
}

export class Scheduler {
  private readonly queue: (Job | (() => Promise<void>))[] = [];
  private flights: Flight[] = [];
  private bytesInFlight: number = 0;
  private isRunning: boolean = false;
  private isFlowing: boolean = false;
  private isClosed: boolean = false;

  constructor(
    private readonly bus: Bus,
    private readonly onIdle?: () => void,
  ) {}

  /** Runs `work` with the bus to itself. */
  exclusive<T>(work: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.enqueue(() => Promise.resolve().then(work).then(resolve, reject));
    });
  }

  move(move: Move): Promise<void> {
    return new Promise((resolve, reject) => {
      this.enqueue({ move, done: 0, issued: 0, touched: 0, resolve, reject });
    });
  }

  /** Closes the host after what is queued. */
  close(): Promise<void> {
    const closing = this.exclusive(() => this.bus.host.close());
    this.isClosed = true;
    return closing;
  }

  private enqueue(entry: Job | (() => Promise<void>)): void {
    if (this.isClosed) throw new MmcsdError('CLOSED', 'the slot is closed; open it again');
    this.queue.push(entry);
    if (this.isFlowing) this.fill();
    else if (!this.isRunning) void this.drain();
  }

  private async drain(): Promise<void> {
    this.isRunning = true;
    for (let head; (head = this.queue[0]); this.queue.shift()) {
      if (typeof head === 'function') await head();
      else await this.finish(head);
    }
    this.isRunning = false;
    if (!this.isClosed) this.onIdle?.();
  }

  private async finish(job: Job): Promise<void> {
    const { session, partition, signal, run, onFailure } = job.move;
    try {
      while (job.done < run.bytes.length) {
        if (this.flights.length === 0) {
          if (job.thrown) throw job.thrown.error;
          throwIfAborted(signal);
          if (!session.isPrepared(partition)) await session.prepare(partition);
          checkAccess(session, run.toCard);
        }
        this.fill();
        const [flight] = this.flights;
        if (!flight) continue;
        this.isFlowing = true;
        const reply = await flight.reply;
        this.isFlowing = false;
        if (hasFailed(reply)) await this.rescue(flight, reply);
        else this.land(flight);
        this.advance(job, flight.run.bytes.length);
      }
      if (job.thrown) throw job.thrown.error;
      job.resolve();
    } catch (error) {
      this.isFlowing = false;
      await this.ground();
      onFailure?.();
      const at = (bytes: number): number => run.sector + bytes / SECTOR_BYTES;
      job.reject(
        run.toCard ? withOutcome(error, run.sector, at(job.done), at(job.touched)) : error,
      );
    }
  }

  private land({ job, run }: Flight): void {
    this.flights.shift();
    this.bytesInFlight -= run.bytes.length;
    if (run.toCard) job.move.session.slowWritesFrom = undefined;
  }

  private advance(job: Job, bytes: number): void {
    job.done += bytes;
    job.issued = Math.max(job.issued, job.done);
    try {
      job.move.onProgress?.({ doneBytes: job.done, totalBytes: job.move.run.bytes.length });
    } catch (error) {
      job.thrown ??= { error };
    }
  }

  /** Gives the host what it has room for, up to the first job that cannot start as things stand. */
  private fill(): void {
    for (const job of this.queue) {
      if (typeof job === 'function') return;
      const { move } = job;
      const { session, run } = move;
      if (job.issued === run.bytes.length) continue;
      if (job.thrown || move.signal?.aborted) return;
      if (!session.isPrepared(move.partition) || refusal(session, run.toCard)) return;
      const most = requestBytes(session);
      while (job.issued < run.bytes.length) {
        if (this.flights.length >= MOST_FLIGHTS || this.bytesInFlight >= REQUESTS_AHEAD * most)
          return;
        const next = part(run, job.issued, most);
        const request = this.bus.request(
          blockCommands(move, next),
          move.limits,
          this.flights.length > 0,
        );
        const reply = this.bus.submit(request);
        if (request.chained) reply.catch(ignore);
        this.flights.push({ job, run: next, request, reply });
        this.bytesInFlight += next.bytes.length;
        job.issued += next.bytes.length;
      }
    }
  }

  /** Waits out the flights after a failure. The host skips those that were chained to it. */
  private async ground(): Promise<void> {
    const { flights } = this;
    this.flights = [];
    this.bytesInFlight = 0;
    for (const { job, run, reply } of flights) {
      const seen = await reply.catch(ignore);
      const end = (run.sector - job.move.run.sector) * SECTOR_BYTES + run.bytes.length;
      if (seen?.fault?.code !== 'SKIPPED') job.touched = Math.max(job.touched, end);
      job.issued = job.done;
    }
  }

  private async rescue({ job, run, request }: Flight, reply: Required<Reply>): Promise<void> {
    await this.ground();
    const recovery = new Recovery(job.move, explain(request, reply, run.sector));
    try {
      await recovery.rescueRun(run);
    } catch (error) {
      job.done += recovery.done * SECTOR_BYTES;
      throw error;
    }
  }
}
