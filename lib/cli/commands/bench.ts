import type { Card } from '../../card/card.js';
import { describeBus } from '../../card/rungs.js';
import type { BusSettings } from '../../host/host.js';
import { checkWhole } from '../../checks.js';
import { formatRate, MIB, parseSectors, SECTOR_BYTES } from '../../quantity.js';
import { type CommandSpec, type Context, nameCard } from '../context.js';
import { flag } from '../flags.js';
import { table } from '../table.js';

interface BenchFlags {
  readonly write?: boolean;
  readonly lba?: number;
  readonly count?: number;
}

const DEFAULT_SECTORS = (16 * MIB) / SECTOR_BYTES;
/** What is held in memory to be written back. */
const ROUND_SECTORS = (4 * MIB) / SECTOR_BYTES;
/** The clocks that each block needs besides its data: gaps, start and end bits, CRC and token. */
const OVERHEAD_CLOCKS = { read: 20, write: 27 };

function ceiling({ clockHz, width }: BusSettings, direction: 'read' | 'write'): number {
  return (clockHz * SECTOR_BYTES) / ((8 * SECTOR_BYTES) / width + OVERHEAD_CLOCKS[direction]);
}

/** Each round is written back as it was read, so the card's data stays, even after a kill. */
async function measure(
  context: Context<BenchFlags>,
  card: Card,
  lba: number,
  count: number,
): Promise<{ read: number; write: number }> {
  const options = { signal: context.environment.signal };
  const onProgress = context.status.track('Measuring');
  const us = { read: 0, write: 0 };
  for (let done = 0; done < count; done += ROUND_SECTORS) {
    const start = card.now();
    const bytes = await card.read(lba + done, Math.min(ROUND_SECTORS, count - done), options);
    const middle = card.now();
    if (context.flags.write) await card.write(lba + done, bytes, options);
    us.read += middle - start;
    us.write += card.now() - middle;
    onProgress({ doneBytes: done * SECTOR_BYTES + bytes.length, totalBytes: count * SECTOR_BYTES });
  }
  const rate = (time: number): number => Math.round((count * SECTOR_BYTES * 1e6) / time);
  return { read: rate(us.read), write: rate(us.write) };
}

export const bench: CommandSpec<BenchFlags> = {
  usage: 'bench',
  summary: 'measure sequential speed against the ceiling of the bus',
  needs: 'card',
  define: (command) =>
    command
      .option('--write', "measure writing too, by writing the card's own data back")
      .addOption(flag('--lba <sector>', 'where to start (0)', parseSectors))
      .addOption(flag('--count <sectors>', 'how much (16MiB)', parseSectors)),
  async run(context) {
    const { write, lba = 0 } = context.flags;
    checkWhole(context.flags.count ?? 1, '--count', 1);
    if (write) context.checkConfirmable();
    return context.withCard(async (card) => {
      const count =
        context.flags.count ?? Math.max(Math.min(DEFAULT_SECTORS, card.info.sectors - lba), 1);
      card.checkRange(lba, count);
      if (write)
        await context.confirm(
          `Rewrite ${count} sectors of the ${nameCard(card.info)} with their own data?`,
        );
      const rates = await measure(context, card, lba, count);
      const { info } = card;
      const { clockHz, width, mode, wait, modelled } = info;
      const line = (direction: 'read' | 'write'): string =>
        `${formatRate(rates[direction])}, ${((100 * rates[direction]) / ceiling(info, direction)).toFixed(1)}% of the bus ceiling`;
      const json = {
        readBytesPerSecond: rates.read,
        readCeilingBytesPerSecond: Math.round(ceiling(info, 'read')),
        ...(write && {
          writeBytesPerSecond: rates.write,
          writeCeilingBytesPerSecond: Math.round(ceiling(info, 'write')),
        }),
        bytes: count * SECTOR_BYTES,
        ...{ clockHz, width, mode, wait, modelled },
      };
      const bus = `${describeBus(info)}, ${mode}, ${wait}${modelled ? '; all figures are modelled' : ''}`;
      return {
        json,
        text: table([
          ['Bus', bus],
          ['Read', line('read')],
          ['Write', write && line('write')],
        ]),
      };
    });
  },
};
