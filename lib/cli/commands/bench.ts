import { checkWhole } from '../../common/checks.js';
import { formatDuration, formatRate, parseSectors } from '../../common/quantity.js';
import { describeBus } from '../../driver/card/protocol/slower-settings.js';
import type { BenchResult, RandomAccess } from '../../tools/diagnose/bench.js';
import { bench as measure, benchRange } from '../../tools/diagnose/bench.js';
import { type CommandSpec, nameCard } from '../context.js';
import { flag } from '../flags.js';
import { table } from '../table.js';

interface BenchFlags {
  readonly write?: boolean;
  readonly lba?: number;
  readonly count?: number;
}

const LIMITS = { bus: 'the bus', card: "the card's own delays", host: 'the CPU or the link' };

function describeRate(rate: number | undefined, ceiling: number = 1): string | undefined {
  if (rate === undefined) return undefined;
  return `${formatRate(rate)}, ${((100 * rate) / ceiling).toFixed(1)}% of the bus ceiling`;
}

function describeRandom(access: RandomAccess | undefined): string | undefined {
  if (!access) return undefined;
  const { perSecond, p50Us, p90Us, p99Us, maxUs } = access;
  const times = Object.entries({ p50: p50Us, p90: p90Us, p99: p99Us, max: maxUs });
  return `${perSecond} a second; ${times.map(([name, us]) => `${name} ${formatDuration(us)}`).join(', ')}`;
}

function describeClass({ speedClass, classVerdict, randomWrite }: BenchResult): string {
  const verdicts = {
    meets: randomWrite ? 'met' : 'met in reading; --write tests writing too',
    below: 'NOT met, and the card is the cause',
    'bus-limited': 'not reached on this bus, though the card is quick enough',
    untested: 'not judged; give a --count of 1MiB or more',
  };
  return classVerdict === 'unrated'
    ? 'the card claims none'
    : `${speedClass}, ${verdicts[classVerdict]}`;
}

function describe(result: BenchResult): string {
  const { mode, wait, modelled } = result;
  return table([
    [
      'Bus',
      `${describeBus(result)}, ${mode}, ${wait}${modelled ? '; all figures are modelled' : ''}`,
    ],
    ['Read', describeRate(result.readBytesPerSecond, result.readCeilingBytesPerSecond)],
    ['Write', describeRate(result.writeBytesPerSecond, result.writeCeilingBytesPerSecond)],
    ['4 KiB reads', describeRandom(result.randomRead)],
    ['4 KiB writes', describeRandom(result.randomWrite)],
    ['Speed class', describeClass(result)],
    ['Limited by', LIMITS[result.limitedBy]],
  ]);
}

export const bench: CommandSpec<BenchFlags> = {
  usage: 'bench',
  summary: 'measure speed and latency, against the bus ceiling and the speed class',
  needs: 'card',
  define: (command) =>
    command
      .option('--write', "measure writing too, by writing the card's own data back")
      .addOption(flag('--lba <sector>', 'where to start (0)', parseSectors))
      .addOption(flag('--count <sectors>', 'how much (16MiB)', parseSectors)),
  async run(context) {
    const { write, lba: sector, count } = context.flags;
    checkWhole(count ?? 1, '--count', 1);
    if (write) context.checkConfirmable();
    return context.withCard(async (card) => {
      card.checkRange(...benchRange(card, { sector, count }));
      if (write)
        await context.confirm(`Rewrite parts of the ${nameCard(card.info)} with their own data?`);
      const { signal } = context.environment;
      const onProgress = context.status.track('Measuring');
      const result = await measure(card, { write, sector, count, signal, onProgress });
      return { json: result, text: describe(result) };
    });
  },
};
