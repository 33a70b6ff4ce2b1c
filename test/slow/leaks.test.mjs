import { readdirSync, readFileSync } from 'node:fs';
import test from 'ava';
import { open } from '../../dist/index.js';
import { simulate } from '../helpers/sim.mjs';

test('10,000 cards opened and closed leak no descriptor or mapping', async (t) => {
  const { sim, file } = simulate(t);
  sim.close();
  const cycle = async () =>
    (await open({ sim: { file, card: { timing: 'ideal' }, dmaBytes: 65536 } })).close();
  const descriptors = () => readdirSync('/proc/self/fd').length;
  const mappings = () => readFileSync('/proc/self/maps', 'utf8').split('\n').length;
  await cycle();
  const before = { descriptors: descriptors(), mappings: mappings() };
  for (let count = 0; count < 10_000; count++) await cycle();
  t.is(descriptors(), before.descriptors);
  // The JavaScript heap maps and unmaps a few of its own.
  t.true(mappings() < before.mappings + 500);
});
