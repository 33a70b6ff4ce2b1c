// At what speed to go on after a recovery. The bus stays slower only if sectors far away fail too,
// so that a few bad ones do not slow everything.
import { ignore, type MmcsdError } from '../../../common/errors.js';
import { MIB, SECTOR_BYTES } from '../../../common/quantity.js';
import type { BusSettings } from '../../host/host.js';
import { blockCommands, type Operation, type SectorRun } from '../protocol/blocks.js';
import { isBusFault, isTransient } from '../protocol/explain.js';
import { resync } from '../protocol/resync.js';
import type { Session } from '../protocol/session.js';
import { describeBus, reportLowering, slowerSettings } from '../protocol/slower-settings.js';

/** A failure that recovery has got past. */
export interface RecoveredFailure {
  readonly cause: MmcsdError;
  readonly toCard: boolean;
  readonly sector: number;
  readonly count: number;
  /** The settings at which it happened. */
  readonly original: BusSettings;
  readonly deadline: number;
}

/** Writes in a row that needed a slower bus, and reach this far, show a bus that is bad for writes. */
const SLOW_WRITES_SECTORS = (2 * MIB) / SECTOR_BYTES;

/** No read can show such a fault, and no sector outside a request may be written to look for it. */
function isBadForWrites(session: Session, { toCard, sector }: RecoveredFailure): boolean {
  if (!toCard) return false;
  return Math.abs(sector - (session.slowWritesFrom ??= sector)) >= SLOW_WRITES_SECTORS;
}

/** A read as long as the one that failed, half a card away. */
function farRead({ session, partition }: Operation, failure: RecoveredFailure): SectorRun {
  const sectors = session.sectorsIn(partition);
  const count = Math.min(
    failure.count,
    session.requestBytes / SECTOR_BYTES,
    Math.ceil(sectors / 4),
  );
  const sector = Math.min((failure.sector + Math.floor(sectors / 2)) % sectors, sectors - count);
  return { toCard: false, sector, bytes: new Uint8Array(count * SECTOR_BYTES), framing: 'counted' };
}

/** The fastest setting at which the far read passes; undefined if the bus is not what decides. */
async function fastestWorking(
  operation: Operation,
  failure: RecoveredFailure,
): Promise<BusSettings | undefined> {
  const { session, partition, limits } = operation;
  const { bus } = session;
  let lower: BusSettings[] | undefined;
  for (let setting: BusSettings | undefined = failure.original; setting; setting = lower.shift()) {
    if (lower) reportLowering(bus, failure.cause, session.actual, setting);
    session.wanted = setting;
    try {
      await session.prepare(partition);
      await bus.send(blockCommands(operation, farRead(operation, failure)), limits);
      return setting;
    } catch (error) {
      // The sectors in hand are done, so whatever goes wrong here is left for the next operation.
      if (!isTransient(error) || !bus.identities) return undefined;
      const status = await resync(bus, session.rca, limits).catch(ignore);
      if (status === undefined || !isBusFault(error) || bus.host.now() > failure.deadline)
        return undefined;
    }
    lower ??= slowerSettings(session.actual, session.top.clockHz);
  }
  return undefined;
}

export async function chooseBus(operation: Operation, failure: RecoveredFailure): Promise<void> {
  const { session } = operation;
  const { cause, original } = failure;
  const working = session.wanted;
  if (working === original && !isBusFault(cause)) return;
  let chosen = (await fastestWorking(operation, failure)) ?? working;
  if (chosen === original && working !== original) {
    if (isBadForWrites(session, failure)) chosen = working;
    else
      session.bus.report(
        'restoreBus',
        cause,
        `other sectors read well, so back to ${describeBus(session.actual)}`,
      );
  }
  session.wanted = chosen;
  if (chosen !== original) session.slowedBy = cause;
}
