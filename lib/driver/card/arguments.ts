// What is checked at the door, before anything is queued.
import { checkChoice, checkWhole, isWord } from '../../common/checks.js';
import { MmcsdError } from '../../common/errors.js';
import { formatBytes, SECTOR_BYTES } from '../../common/quantity.js';
import { type Partition, PARTITIONS } from '../block-device.js';
import { type Framing, FRAMINGS } from '../host/host.js';
import type { Session } from './protocol/session.js';
import { CLASS } from './registers/csd.js';

export function checkRange(
  session: Session,
  partition: Partition,
  sector: number,
  count: number,
): void {
  // The usual case comes first.
  const isPlain = partition === 'user' && isWord(sector) && isWord(count);
  if (isPlain && sector + count <= session.sectors) return;
  checkWhole(sector, 'the sector');
  checkWhole(count, 'the count');
  checkChoice(partition, 'the partition', PARTITIONS);
  const sectors = session.sectorsIn(partition);
  if (sectors === 0) {
    throw new MmcsdError(
      'UNSUPPORTED',
      `this card has no ${partition} partition; only eMMC has boot partitions`,
    );
  }
  if (sector + count <= sectors) return;
  const area = partition === 'user' ? 'the card' : partition;
  const range =
    count > 1 ? `sectors ${sector} to ${sector + count - 1} run` : `sector ${sector} is`;
  const message = `${range} past the end of ${area}, which holds ${formatBytes(sectors * SECTOR_BYTES)}; stay within sectors 0 to ${sectors - 1}`;
  throw new MmcsdError('OUT_OF_RANGE', message, { sector });
}

export function checkFraming({ fields, actual }: Session, framing: Framing, toCard: boolean): void {
  if (framing === 'counted') return;
  checkChoice(framing, 'the framing', FRAMINGS);
  if (framing !== 'stream') return;
  const needed = toCard ? CLASS.STREAM_WRITE : CLASS.STREAM_READ;
  let flaw: string | undefined;
  if (fields.type !== 'mmc' || ((fields.commandClasses ?? 0) & needed) === 0)
    flaw = 'this card has no such stream command';
  else if (actual.width !== 1) flaw = 'a stream needs a 1-bit bus';
  // Bits go on while the stop command is sent, and such a card would store them past the range.
  else if (toCard && fields.writesPartialBlocks)
    flaw = 'this card would store what follows the end of a stream';
  if (flaw) throw new MmcsdError('UNSUPPORTED', `${flaw}; use block transfers`);
}
