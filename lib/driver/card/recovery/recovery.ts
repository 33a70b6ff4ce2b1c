// The steps of recovery: resync, retry, split, lower the clock, lower the width, identify again.
import { hasCode, MmcsdError, throwIfAborted } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import type { BusSettings, Command } from '../../host/host.js';
import type { Operation, SectorRun } from '../protocol/blocks.js';
import { blockCommands, checkAccess, sliceRun } from '../protocol/blocks.js';
import { sendNumWrBlocks } from '../protocol/commands.js';
import { amend, explainStatus, isBusFault, isTransient } from '../protocol/explain.js';
import { resync } from '../protocol/resync.js';
import { reportLowering, slowerSettings } from '../protocol/slower-settings.js';
import { ERRORS, OUT_OF_RANGE } from '../protocol/status.js';
import { chooseBus } from './bus-choice.js';

/** Built anew for each try, since the card's address can change. */
interface Step {
  readonly sector: number;
  readonly changes: boolean;
  readonly commands: () => Command[];
  /** What it moves, if it moves sectors. */
  readonly run?: SectorRun;
}

/** Gets one operation past one failure, or explains why it cannot. */
export class Recovery {
  /** How many sectors of the run are known to be done. */
  done: number = 0;
  private error: MmcsdError;
  private attempts: number = 1;
  /** Whether ACMD22 would speak of the last try, and not of some earlier write. */
  private isCountValid: boolean = false;
  private readonly deadline: number;
  private readonly original: BusSettings;

  constructor(
    private readonly operation: Operation,
    private readonly first: MmcsdError,
  ) {
    const { session, limits } = operation;
    this.error = first;
    this.original = session.wanted;
    this.deadline = session.bus.host.now() + limits.recoveryTimeoutMs * 1000;
  }

  /** For a run of sectors. If it throws, `done` tells how far it got. */
  async recoverRun(run: SectorRun): Promise<void> {
    const whole = this.stepFor(run);
    if (run.bytes.length === SECTOR_BYTES) return this.recoverStep(whole);
    let isSplit = false;
    try {
      if ((await this.handleFailure(this.first, whole)) || (await this.retry(whole))) return;
      isSplit = true;
      const cause = this.error;
      this.operation.session.bus.report('split', cause, 'moving one sector at a time');
      for (let offset = 0; offset < run.bytes.length; offset += SECTOR_BYTES, this.done++) {
        const single = this.stepFor({ ...sliceRun(run, offset, SECTOR_BYTES), framing: 'counted' });
        this.attempts = 0;
        if (!(await this.attempt(single))) await this.escalate(single);
      }
      await this.chooseBus(cause, whole);
    } catch (error) {
      if (run.toCard && !isSplit) this.done = await this.countWritten(run, error);
      throw this.giveUp(error);
    }
  }

  /** For a step that cannot be split, and is safe to repeat. */
  async recoverStep(step: Step): Promise<void> {
    try {
      if (await this.handleFailure(this.first, step)) return;
      await this.escalate(step);
      if (this.operation.session.wanted !== this.original) {
        await this.chooseBus(this.error, step);
      }
    } catch (error) {
      throw this.giveUp(error);
    }
  }

  private stepFor(run: SectorRun): Step {
    return {
      sector: run.sector,
      changes: run.toCard,
      run,
      commands: () => blockCommands(this.operation, run),
    };
  }

  private async escalate(step: Step): Promise<void> {
    if ((await this.retry(step)) || (await this.lowerBus(step))) return;
    const { session } = this.operation;
    session.wanted = this.original;
    session.bus.report('identify', this.error, 'identifying the card again');
    session.bus.forget();
    if (!(await this.attempt(step))) throw this.error;
  }

  private async retry(step: Step): Promise<boolean> {
    const { session, limits } = this.operation;
    for (let retry = 1; retry <= limits.retries; retry++) {
      session.bus.report('retry', this.error, 'trying again');
      // Some cards deliver data later than their CSD promises.
      if (await this.attempt(step, Math.min(2 ** retry, 4))) return true;
    }
    return false;
  }

  private async lowerBus(step: Step): Promise<boolean> {
    const { session } = this.operation;
    for (const setting of slowerSettings(session.actual, session.top.clockHz)) {
      if (!isBusFault(this.error)) break;
      reportLowering(session.bus, this.error, session.actual, setting);
      session.wanted = setting;
      if (await this.attempt(step)) return true;
    }
    return false;
  }

  private async attempt(step: Step, timeoutFactor: number = 1): Promise<boolean> {
    const { session, partition, limits, signal } = this.operation;
    throwIfAborted(signal);
    this.attempts++;
    this.isCountValid = false;
    try {
      if (!session.isPrepared(partition)) await session.prepare(partition);
      checkAccess(session, step.changes);
      const readTimeoutMs = timeoutFactor * limits.readTimeoutMs;
      await session.bus.send(step.commands(), { ...limits, readTimeoutMs }, step.sector);
      return true;
    } catch (error) {
      return this.handleFailure(error, step);
    }
  }

  /** Resolves to true if the step turns out to have worked after all. */
  private async handleFailure(error: unknown, { run }: Step): Promise<boolean> {
    try {
      if (run && hasCode(error, 'WRITE_UNCONFIRMED') && (await this.hasLastSector(run)))
        return true;
    } catch (readError) {
      if (!isTransient(readError)) throw readError;
    }
    await this.resyncOrThrow(error);
    return false;
  }

  /** A write that is ended without DATDNE counts only once its last block has been seen on the card. */
  private async hasLastSector(run: SectorRun): Promise<boolean> {
    const { session, limits } = this.operation;
    const last = sliceRun(run, run.bytes.length - SECTOR_BYTES, SECTOR_BYTES);
    const bytes = new Uint8Array(SECTOR_BYTES);
    const read: SectorRun = { toCard: false, sector: last.sector, bytes, framing: 'counted' };
    await session.bus.send(blockCommands(this.operation, read), limits);
    return bytes.every((byte, at) => byte === last.bytes[at]);
  }

  /** Leaves the card in `tran` after a failure, and throws unless another step is worth taking. */
  private async resyncOrThrow(error: unknown): Promise<void> {
    const isRefusal = hasCode(error, 'WRITE_PROTECTED');
    if (!(error instanceof MmcsdError) || !(isRefusal || isTransient(error))) throw error;
    const { session, partition, limits } = this.operation;
    const { bus } = session;
    const { command, status } = error.evidence;
    this.error = error;
    if (bus.identities) {
      bus.report('resync', error, 'bringing the card back to tran');
      const late = await resync(bus, session.rca, limits);
      // The card's own word says more than the time-out that it caused.
      if (late !== undefined && late & ERRORS & ~OUT_OF_RANGE && !isRefusal) {
        this.error = explainStatus({ ...error.evidence, status: late });
      }
      const wasTaken = command === 'CMD25' && status !== undefined && (status & ERRORS) === 0;
      this.isCountValid =
        late !== undefined &&
        error.evidence.sector !== undefined &&
        (wasTaken || command === 'CMD12' || command === 'CMD13');
    }
    if (!bus.identities) {
      bus.report('identify', error, 'identifying the card again');
      await session.prepare(partition).catch((again: unknown) => {
        if (!(again instanceof MmcsdError)) throw again;
        if (!isTransient(again)) throw amend(again, { sector: error.evidence.sector });
      });
    }
    if (!isTransient(this.error) || limits.retries === 0) throw this.error;
    if (bus.host.now() > this.deadline) throw amend(this.error, {}, 'recovery ran out of time');
  }

  private chooseBus(cause: MmcsdError, { sector, run }: Step): Promise<void> {
    const { original, deadline } = this;
    const size = {
      toCard: run?.toCard ?? false,
      count: (run?.bytes.length ?? SECTOR_BYTES) / SECTOR_BYTES,
    };
    return chooseBus(this.operation, { cause, sector, ...size, original, deadline });
  }

  /** ACMD22 is asked only for the error's sake. A retry writes the whole run again regardless. */
  private async countWritten(run: SectorRun, error: unknown): Promise<number> {
    const { session, limits } = this.operation;
    if (!this.isCountValid || session.identity.type !== 'sd' || hasCode(error, 'LINK_FAILED'))
      return 0;
    const reply = new Uint8Array(4);
    try {
      await session.bus.send(sendNumWrBlocks(session.rca, reply), limits);
    } catch {
      session.bus.forget();
      return 0;
    }
    const count = new DataView(reply.buffer).getUint32(0);
    // A card that failed cannot have stored it all, whatever it says.
    return count < run.bytes.length / SECTOR_BYTES ? count : 0;
  }

  private giveUp(error: unknown): unknown {
    this.operation.session.wanted = this.original;
    if (!(error instanceof MmcsdError)) return error;
    const { attempts } = this;
    return amend(
      error,
      { attempts },
      isTransient(error) && attempts > 1 ? `tried ${attempts} times` : '',
    );
  }
}

async function firstTry(
  operation: Operation,
  commands: () => Command[],
  sector: number,
): Promise<Recovery | undefined> {
  const { session, partition, limits } = operation;
  await session.prepare(partition);
  try {
    await session.bus.send(commands(), limits, sector);
    return undefined;
  } catch (error) {
    if (!(error instanceof MmcsdError)) throw error;
    return new Recovery(operation, error);
  }
}

/** Sends a step that is safe to repeat, for an operation that has the bus to itself. */
export async function sendWithRecovery(operation: Operation, step: Step): Promise<void> {
  await (await firstTry(operation, step.commands, step.sector))?.recoverStep(step);
}

/** The same for one request's worth of sectors. */
export async function transferWithRecovery(operation: Operation, run: SectorRun): Promise<void> {
  await (
    await firstTry(operation, () => blockCommands(operation, run), run.sector)
  )?.recoverRun(run);
}
