// Version 1 of the link, with 0.1.0 at either end.
import { readFileSync, writeFileSync } from 'node:fs';
import test from 'ava';
import { openSlot } from '../../dist/index.js';
import { mmcsd } from '../helpers/cli.mjs';
import { same, scratch } from '../helpers/scratch.mjs';
import { stored } from '../helpers/sim.mjs';
import { filled, fixture } from './fixtures.mjs';
import { decodeAll } from './link/frames.mjs';

const BEFORE = filled(8, 'before\n');
const AFTER = filled(2, 'after\n');

/** The card of the recording, and the arguments that serve it. */
function recordedCard(t) {
  const file = scratch(t)('card.img');
  writeFileSync(file, BEFORE);
  return { file, target: ['--sim', file, '--sim-card', fixture('0.1.0/link/card.json')] };
}

/** Keeps only the type of what may differ from run to run. */
function comparable({ message, data }) {
  const varies = (key) => /^(now|startUs|endUs|controllerStatus|notes)$/.test(key);
  // The replay does not wait, so its `close` may stop the clock before the last bare answers.
  const kept = 'value' in message ? message : { ...message, now: undefined };
  const text = JSON.stringify(kept, (key, value) => (value && varies(key) ? typeof value : value));
  return { message: JSON.parse(text), data: data.toString('hex') };
}

test("serve gives 0.1.0's calls the answers that 0.1.0 gave", async (t) => {
  const { file, target } = recordedCard(t);
  const input = readFileSync(fixture('0.1.0/link/pc.bin'));
  // The card's status words depend on the reading, and this one was recorded.
  const env = { ...process.env, MMCSD_SIM_READING: 'linux' };
  const { status, bytes } = await mmcsd(['serve', ...target], { input, env });
  t.is(status, 0);
  const then = await decodeAll(readFileSync(fixture('0.1.0/link/board.bin')), { greets: true });
  const now = await decodeAll(bytes, { greets: true });
  t.is(now.length, (await decodeAll(input)).length);
  then.forEach((frame, at) => t.like(comparable(now[at]), comparable(frame), `answer ${at}`));
  t.deepEqual(
    now.filter(({ message }) => message.error),
    [],
  );
  t.true(same(stored(file, 2, 2), AFTER));
});

test('the driver works through a board that knows only what 0.1.0 did', async (t) => {
  const { file, target } = recordedCard(t);
  const words = [process.execPath, fixture('link/old-board.mjs'), ...target];
  const via = words.map((word) => `'${word}'`).join(' ');
  const slot = await openSlot({ via, soc: 'da850', powerSave: true, linkTimeoutMs: 60_000 });
  t.teardown(() => slot.close());
  const card = await slot.waitForCard();
  t.like(card.info, { soc: 'da850', mode: 'dma', wait: 'irq', serial: 5, width: 4 });
  t.true(same(await card.read(0, 8), BEFORE));
  t.is(card.recoveries.retry, 1);
  await card.write(2, AFTER);
  t.true(same(stored(file, 2, 2), AFTER));
  t.true(same(await card.read(2, 2, { framing: 'open-ended' }), AFTER));
  const erasedByte = await card.erase(0, 8);
  t.true(same(stored(file, 0, 8), filled(8, erasedByte)));
  await t.throwsAsync(slot.waitForRemoval({ timeoutMs: 150 }), { code: 'ABORTED' });
});
