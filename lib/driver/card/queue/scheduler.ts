// The one queue in front of a bus. Calls take effect in the order in which they were made, and
// neighbouring transfers overlap, so that the host always has the next request.
import { MmcsdError, throwIfAborted } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { Line } from '../../../common/turn-queue.js';
import type { BusRequest, Reply } from '../../host/host.js';
import {
  blockCommands,
  checkAccess,
  type Operation,
  part,
  refusal,
  type Run,
} from '../protocol/blocks.js';
import type { Bus } from '../protocol/bus.js';
import { explain, hasFailed } from '../protocol/explain.js';
import { withOutcome } from '../recovery/outcome.js';
import { Recovery } from '../recovery/recovery.js';

/** How far a long operation has come. */
export interface Progress {
  readonly doneBytes: number;
  /** Absent for a source whose length is not known. */
  readonly totalBytes?: number;
}

/** One call's run of sectors, and how far it has come. */
export interface Move extends Operation, Run {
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

interface Flight {
  readonly move: Move;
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
  /** Each call's move, if that is what it is. */
  private readonly line: Line<Move | undefined> = new Line();
  private flights: Flight[] = [];
  private bytesInFlight: number = 0;
  private isFlowing: boolean = false;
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

  /** Resolves to the move's bytes. */
  async move(move: Move): Promise<Uint8Array> {
    const { session, partition, bytes } = move;
    const turn = this.join(move);
    if (this.isFlowing) this.fill();
    if (turn) await turn;
    try {
      while (move.done < bytes.length) {
        if (this.flights.length === 0) {
          if (move.thrown) throw move.thrown.error;
          throwIfAborted(move.signal);
          if (!session.isPrepared(partition)) await session.prepare(partition);
          checkAccess(session, move.toCard);
        }
        this.fill();
        const flight = this.flights[0];
        if (!flight) continue;
        this.isFlowing = true;
        const reply = await flight.reply;
        this.isFlowing = false;
        if (hasFailed(reply)) await this.rescue(flight, reply);
        else this.land(flight);
        this.advance(move, flight.run.bytes.length);
      }
      if (move.thrown) throw move.thrown.error;
      return bytes;
    } catch (error) {
      this.isFlowing = false;
      // If this move is whole, the flights are those of later calls, and are sound.
      if (move.done < bytes.length) await this.ground();
      move.onFailure?.();
      throw move.toCard ? explainOutcome(move, error) : error;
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

  private join(move: Move | undefined): Promise<void> | undefined {
    if (this.isClosed) throw new MmcsdError('CLOSED', 'the slot is closed; open it again');
    return this.line.join(move);
  }

  private leave(): void {
    this.line.leave();
    if (this.onIdle && this.line.members.length === 0 && !this.isClosed) this.onIdle();
  }

  private land({ move, run }: Flight): void {
    this.flights.shift();
    this.bytesInFlight -= run.bytes.length;
    if (run.toCard) move.session.slowWritesFrom = undefined;
  }

  private advance(move: Move, bytes: number): void {
    move.done += bytes;
    if (move.issued < move.done) move.issued = move.done;
    try {
      move.onProgress?.({ doneBytes: move.done, totalBytes: move.bytes.length });
    } catch (error) {
      move.thrown ??= { error };
    }
  }

  /** Gives the host what it has room for, up to the first call that cannot start as things stand. */
  private fill(): void {
    const { bus, flights } = this;
    const { members } = this.line;
    for (let at = 0, move; (move = members[at]); at++) {
      const { session } = move;
      const { length } = move.bytes;
      if (move.issued === length) continue;
      if (move.thrown || move.signal?.aborted) return;
      if (!session.isPrepared(move.partition) || refusal(session, move.toCard)) return;
      const most = session.requestBytes;
      while (move.issued < length) {
        if (flights.length >= MOST_FLIGHTS || this.bytesInFlight >= REQUESTS_AHEAD * most) return;
        const run = length <= most && move.issued === 0 ? move : part(move, move.issued, most);
        const request = bus.request(blockCommands(move, run), move.limits, flights.length > 0);
        const reply = bus.submit(request);
        if (request.chained) reply.catch(ignore);
        flights.push({ move, run, request, reply });
        this.bytesInFlight += run.bytes.length;
        move.issued += run.bytes.length;
      }
    }
  }

  /** Waits out the flights after a failure. The host skips those that were chained to it. */
  private async ground(): Promise<void> {
    const { flights } = this;
    this.flights = [];
    this.bytesInFlight = 0;
    for (const { move, run, reply } of flights) {
      const seen = await reply.catch(ignore);
      const end = (run.sector - move.sector) * SECTOR_BYTES + run.bytes.length;
      if (seen?.fault?.code !== 'SKIPPED') move.touched = Math.max(move.touched ?? 0, end);
      move.issued = move.done;
    }
  }

  private async rescue({ move, run, request }: Flight, reply: Required<Reply>): Promise<void> {
    await this.ground();
    const recovery = new Recovery(move, explain(request, reply, run.sector));
    try {
      await recovery.rescueRun(run);
    } catch (error) {
      move.done += recovery.done * SECTOR_BYTES;
      throw error;
    }
  }
}

function explainOutcome({ sector, done, touched = 0 }: Move, error: unknown): unknown {
  return withOutcome(error, sector, sector + done / SECTOR_BYTES, sector + touched / SECTOR_BYTES);
}
