// What read, write and erase share.
import { formatBytes, formatRate, SECTOR_BYTES } from '../common/quantity.js';
import { sectorsFor } from '../common/sectors.js';
import type { Card } from '../driver/card/card.js';
import { type Context, nameCard, type Result } from './context.js';
import type { RangeFlags } from './flags.js';

export function describeTransfer(
  card: Card,
  verb: string,
  lba: number,
  bytes: number,
  startUs: number,
): Result {
  const { modelled } = card.info;
  const seconds = (card.now() - startUs) / 1e6;
  const count = sectorsFor(bytes);
  const rate =
    seconds > 0 ? `, at ${formatRate(bytes / seconds)}${modelled ? ' (modelled)' : ''}` : '';
  return {
    json: { ok: true, lba, count, bytes, seconds, modelled },
    text: `${verb} ${formatBytes(bytes)} at sector ${lba}${rate}`,
  };
}

/** Nobody is asked about a range that would be refused anyway. */
export async function confirmRange(
  context: Context<Omit<RangeFlags, 'count'>>,
  card: Card,
  verb: string,
  count?: number,
): Promise<void> {
  const { lba, partition = 'user' } = context.flags;
  card.checkRange(lba, count ?? 1, partition);
  const range =
    count === undefined
      ? `everything from sector ${lba}`
      : `sectors ${lba} to ${lba + count - 1} (${formatBytes(count * SECTOR_BYTES)})`;
  const area = partition === 'user' ? '' : `${partition} of `;
  await context.confirm(`${verb} ${range} of ${area}the ${nameCard(card.info)}?`);
}
