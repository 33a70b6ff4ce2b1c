import assert from 'node:assert';
import test from 'ava';
import fc from 'fast-check';
import { open, Simulator } from '../../../dist/index.js';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { MIB, MODES, stored } from '../../helpers/sim.mjs';

const SECTORS = (4 * MIB) / 512;
const KINDS = ['sd1', 'sdsc', 'sdhc', 'sdxc', 'mmc', 'mmc4', 'emmc'];

const count = fc.oneof(fc.integer({ min: 1, max: 3 }), fc.integer({ min: 1, max: 300 }));
const operation = fc.oneof(
  fc.record({ kind: fc.constantFrom('read', 'write'), at: fc.nat(SECTORS - 1), count }),
  fc.record({
    kind: fc.constant('erase'),
    at: fc.nat(SECTORS - 1),
    count: fc.integer({ min: 1, max: 2500 }),
  }),
);
const scenario = fc.record({
  soc: fc.constantFrom('dm644x', 'da850'),
  // A small DMA buffer makes most transfers span several requests.
  dmaBytes: fc.constantFrom(64 * 1024, 4 * MIB),
  isAtOnce: fc.boolean(),
  operations: fc.array(operation, { minLength: 4, maxLength: 14 }),
});

/** Runs the operations on the card, one by one or all at once, and then on `array`. */
async function compare(card, base, array, { isAtOnce, operations }) {
  const calls = [];
  for (const [seed, { kind, at, count }] of operations.entries()) {
    const range = array.subarray(at * 512, (at + count) * 512);
    const bytes = pattern(range.length, seed);
    const call = card[kind](base + at, kind === 'write' ? bytes : range.length / 512);
    calls.push({ kind, range, bytes, result: isAtOnce ? call : await call });
  }
  for (const { kind, range, bytes, result } of calls) {
    const value = await result;
    if (kind === 'read') assert(same(value, range), 'a read differs');
    else if (kind === 'write') range.set(bytes);
    else range.fill(value);
  }
}

for (const preset of KINDS) {
  for (const modes of MODES) {
    test.serial(
      `${preset}, ${modes.mode}, ${modes.wait}: random calls agree with a byte array`,
      async (t) => {
        const path = scratch(t);
        let runs = 0;
        const property = fc.asyncProperty(scenario, async (plan) => {
          const file = path(`${runs++}.img`);
          const sim = new Simulator({
            file,
            card: { preset },
            soc: plan.soc,
            dmaBytes: plan.dmaBytes,
          });
          const array = pattern(SECTORS * 512, 99);
          // The end of the card, where addresses are largest.
          const first = await open({ sim });
          const base = first.info.sectors - SECTORS;
          await first.write(base, array);
          await first.close();

          const card = await open({ sim, ...modes });
          await compare(card, base, array, plan);
          assert.deepEqual(Object.values(card.recoveries).filter(Boolean), []);
          await card.close();
          sim.close();
          assert(same(stored(file, base, SECTORS), array), 'the file differs');
        });
        const seed = KINDS.indexOf(preset) * 4 + MODES.indexOf(modes);
        await t.notThrowsAsync(fc.assert(property, { seed, numRuns: 3 }));
      },
    );
  }
}
