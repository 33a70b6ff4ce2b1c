import { writeFileSync } from 'node:fs';
import test from 'ava';
import { READING_SWITCHES } from '../../dist/sim/types.js';
import { same } from '../helpers/scratch.mjs';
import { answers, CARD_SECTORS, partitioned, statuses } from '../tools/selftest/bench.mjs';
import { loadUio } from './harness/linux.mjs';
import { bootWithProgram, runJson } from './harness/ours.mjs';

const OFF_IN_QUIRKY = ['stickyReady', 'unmaskInterrupts', 'shallowFifo'];
// One is too brief for an ARM926 to see, and the kernel clears the evidence of the other.
const LEFT_OPEN = ['lateDma', 'missedWhileDisabled'];

test('selftest tells the quirky reading on the ARM926, and leaves the card as it was', async (t) => {
  const image = partitioned();
  const board = await bootWithProgram(t, { settings: 'boot=linux reading=quirky' });
  writeFileSync(board.image, image, { flag: 'r+' });
  await loadUio(board);
  const { status, json } = await runJson(board, 'mmcsd-board selftest --yes');
  t.like({ status, ...json }, { status: 0, ok: true, complete: true, program: 'mmcsd-board' });
  t.regex(json.system.kernel, /^Linux version \d/);
  t.deepEqual(statuses(json), Array(4).fill('passed passed'));
  const seen = answers(json);
  for (const name of [...READING_SWITCHES, 'trndneFirst'])
    t.is(seen[name], LEFT_OPEN.includes(name) ? undefined : !OFF_IN_QUIRKY.includes(name), name);
  t.true(same(board.sectors(0, CARD_SECTORS), image));
});
