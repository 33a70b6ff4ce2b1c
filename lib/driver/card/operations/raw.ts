// One bus command of the caller's choice.
import { MmcsdError, refuseArgument } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import type { Command, DataPhase, ResponseKind } from '../../host/host.js';
import { lockTabError } from '../protocol/blocks.js';
import { application, CHANGING } from '../protocol/commands.js';
import { isTransient } from '../protocol/explain.js';
import type { Limits } from '../protocol/limits.js';
import { resync } from '../protocol/resync.js';
import type { Session } from '../protocol/session.js';

export interface RawCommand {
  readonly index: number;
  /** 0 by default. */
  readonly argument?: number;
  /** `r1` by default, which also stands for R6 and R7. */
  readonly response?: ResponseKind;
  /** Sends CMD55 first. */
  readonly application?: boolean;
  /** How many bytes the command reads. */
  readonly read?: number;
  /** What the command writes. */
  readonly write?: Uint8Array;
  /** By default 512, or the whole of shorter data. */
  readonly blockBytes?: number;
}

export interface RawReply {
  /** One word, or four with the most significant first. Its error bits are the caller's to judge. */
  readonly response: readonly number[];
  /** Empty unless the command reads. */
  readonly data: Uint8Array;
}

/** The bytes of EXT_CSD that a later write or a power cycle can put back. */
const REVERSIBLE_BYTES = new Set([32, 33, 34, 56, 57, 161, 164, 165, 175, 177, 179, 183, 185, 187]);
/** Commands that leave the card as the driver expects it. */
const HARMLESS = new Set(['CMD13', 'CMD17', 'CMD30', 'ACMD13', 'ACMD22', 'ACMD51']);

function whyIrreversible(
  session: Session,
  { index, argument = 0, write }: RawCommand,
): string | undefined {
  const { type, csd } = session.identity;
  if (index === 26) return 'it programs the CID';
  if (index === 27) {
    const keeps = (at: number, mask: number): boolean =>
      (((write?.[at] ?? 0) ^ (csd[at] ?? 0)) & mask) === 0;
    return write?.length === 16 && keeps(14, 0xef)
      ? undefined
      : 'it changes one-time bits of the CSD';
  }
  const byte = (argument >>> 16) & 0xff;
  const isSwitch = type === 'mmc' && index === 6 && ((argument >>> 24) & 3) !== 0;
  if (isSwitch && !REVERSIBLE_BYTES.has(byte))
    return `byte ${byte} of EXT_CSD is not known to be reversible`;
  return undefined;
}

function dataOf({ read, write, blockBytes }: RawCommand, maxBytes: number): DataPhase | undefined {
  if (read === undefined && write === undefined) return undefined;
  const isRead =
    write === undefined && Number.isInteger(read) && Number(read) > 0 && Number(read) <= maxBytes;
  if (!isRead && !(read === undefined && write instanceof Uint8Array)) {
    refuseArgument(
      `a command's data is malformed; give either read (1 to ${maxBytes}) or write (a Uint8Array)`,
    );
  }
  const bytes = write ?? new Uint8Array(read ?? 0);
  return { toCard: !isRead, bytes, blockBytes: blockBytes ?? Math.min(bytes.length, SECTOR_BYTES) };
}

/** Raw commands follow each other untouched. Any other call then identifies the card again. */
export async function sendRaw(
  session: Session,
  raw: RawCommand,
  limits: Limits,
): Promise<RawReply> {
  const { bus } = session;
  const { index, argument = 0, response = 'r1' } = raw;
  const name = `${raw.application ? 'A' : ''}CMD${index}`;
  const data = dataOf(raw, bus.host.info.maxBytes);
  // A card takes an unknown ACMD for the plain command, so the guard ignores the prefix.
  const danger = whyIrreversible(session, raw);
  if (danger) {
    throw new MmcsdError(
      'UNSUPPORTED',
      `${name} is refused, as ${danger}; this driver sets nothing that cannot be undone`,
    );
  }
  if (bus.inRawSequence !== session) await session.prepare();
  if (bus.isTabInForce && (data?.toCard || CHANGING.has(index))) throw lockTabError();
  const command: Command = {
    index,
    argument,
    response,
    data,
    whileBusy: index === 12 || index === 13,
  };
  if (!HARMLESS.has(name)) {
    bus.forget();
    bus.inRawSequence = session;
  }
  try {
    const words = await bus.send(
      raw.application ? application(session.rca, command) : [command],
      limits,
    );
    return { response: words, data: data && !data.toCard ? data.bytes : new Uint8Array() };
  } catch (error) {
    if (isTransient(error) && bus.identities) await resync(bus, session.rca, limits);
    throw error;
  }
}
