// The request for one run of sectors.
import { type Cancellation, MmcsdError } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import type { Partition } from '../../block-device.js';
import type { Command, Framing, Match } from '../../host/host.js';
import { awaitTran, moveBlocks, NO_ERRORS, stopTransmission } from './commands.js';
import type { Limits } from './limits.js';
import type { Session } from './session.js';
import { ERRORS, OUT_OF_RANGE } from './status.js';

/** What every operation on a card comes with. */
export interface Operation {
  readonly session: Session;
  readonly partition: Partition;
  readonly limits: Limits;
  readonly signal: Cancellation | undefined;
}

/** Sectors on their way to or from a card. */
export interface SectorRun {
  readonly toCard: boolean;
  readonly sector: number;
  readonly bytes: Uint8Array;
  readonly framing: Framing;
}

const PAST_THE_END: Match = { mask: ERRORS & ~OUT_OF_RANGE, value: 0 };
const STOP_READ = stopTransmission(false, NO_ERRORS);

export function sliceRun(run: SectorRun, offset: number, length: number): SectorRun {
  const bytes = run.bytes.subarray(offset, offset + length);
  return {
    toCard: run.toCard,
    sector: run.sector + offset / SECTOR_BYTES,
    bytes,
    framing: run.framing,
  };
}

/** CMD23 is never used: it hangs some cards that offer it. */
export function blockCommands({ session, partition }: Operation, run: SectorRun): Command[] {
  const { toCard, sector, bytes, framing } = run;
  const { rca } = session;
  const stopFollows = bytes.length > SECTOR_BYTES || framing !== 'counted';
  const data = { toCard, bytes, blockBytes: SECTOR_BYTES, framing, stopFollows };
  const move = moveBlocks(session.addressOf(sector), data);
  // Errors that arise while a card reads or programs show only in a later response.
  if (!stopFollows) return [move, awaitTran(rca)];
  // A card works ahead, so at its last sector it may complain of one that nobody asked for.
  const slack = framing === 'counted' ? 0 : 1;
  const isAtEnd = sector + bytes.length / SECTOR_BYTES + slack >= session.sectorsIn(partition);
  if (!toCard && !isAtEnd) return [move, STOP_READ];
  const stop = stopTransmission(toCard, isAtEnd ? PAST_THE_END : NO_ERRORS);
  return [move, stop, awaitTran(rca, isAtEnd ? OUT_OF_RANGE : 0)];
}

export function lockTabError(): MmcsdError {
  const message =
    "the card's lock tab is set; slide it towards the contacts, or add --ignore-lock-tab";
  return new MmcsdError('WRITE_PROTECTED', message);
}

/** Why the card would refuse to be read, or to be changed. */
export function refusal(
  { bus, capabilities, fields }: Session,
  changes: boolean,
): MmcsdError | undefined {
  if (capabilities.isLocked) {
    return new MmcsdError(
      'CARD_LOCKED',
      'the card is locked; unlock it with its password (--password, or `mmcsd unlock`)',
    );
  }
  if (!changes) return undefined;
  if (bus.isTabInForce) return lockTabError();
  if (fields.permanentWriteProtect) {
    return new MmcsdError(
      'WRITE_PROTECTED',
      'the card is write-protected for good; use another card',
    );
  }
  if (!fields.temporaryWriteProtect) return undefined;
  return new MmcsdError(
    'WRITE_PROTECTED',
    'the card is write-protected; lift that with `mmcsd protect off`',
  );
}

export function checkAccess(session: Session, changes: boolean): void {
  const refused = refusal(session, changes);
  if (refused) throw refused;
}
