import test from 'ava';
import { bench } from '../../../dist/index.js';
import { pattern, same } from '../../helpers/scratch.mjs';
import { MIB, openSimulated, stored } from '../../helpers/sim.mjs';

const COUNT = (2 * MIB) / 512;
const CLASS_10 = { timing: 'typical', ssr: '000000000000000004'.padEnd(128, '0') };

test("writing keeps the card's data, and stays in its range", async (t) => {
  const { card, file } = await openSimulated(t, CLASS_10);
  await card.write(1000, pattern(2 * MIB));
  const written = [];
  card.on('command', ({ command, argument, bytes }) => {
    if (command === 'CMD25') written.push(argument, argument + bytes / 512);
  });
  const result = await bench(card, { write: true, sector: 1000, count: COUNT });
  t.like(result, { speedClass: 10, classVerdict: 'meets', limitedBy: 'bus', modelled: true });
  t.is(result.randomWrite.operations, 256);
  t.deepEqual([Math.min(...written), Math.max(...written)], [1000, 1000 + COUNT]);
  t.true(same(stored(file, 1000, COUNT), pattern(2 * MIB)));
});

test('a missed class is put down to the bus or to the card', async (t) => {
  const verdictOf = async (description, options, count = COUNT) => {
    const { card } = await openSimulated(t, { ...CLASS_10, ...description }, options);
    const { classVerdict, limitedBy } = await bench(card, { write: true, count });
    return `${classVerdict} ${limitedBy}`;
  };
  t.is(await verdictOf({}, { width: 1 }), 'bus-limited bus');
  t.is(await verdictOf({ programMs: 0.2 }), 'below card');
  t.is(await verdictOf({ programMs: 0.2 }, { width: 1, clockHz: 10e6 }), 'below bus');
  t.is(await verdictOf({}, {}, 1), 'untested card');
  t.regex(await verdictOf({ preset: 'mmc', ssr: undefined }), /^unrated/);
});

test('percentiles show the few slow reads, and nothing is written', async (t) => {
  const faults = [{ effect: 'slow-read', ms: 30, every: 8 * 25 }];
  const { card, sim } = await openSimulated(t, { accessMs: 1, faults });
  const { p50Us, p90Us, p99Us } = (await bench(card, { count: 64 })).randomRead;
  t.true(p50Us > 1000 && p90Us < 1300 && p99Us > 31_000 && p99Us < 31_300);
  t.is(sim.stats.blocksWritten, 0);
});
