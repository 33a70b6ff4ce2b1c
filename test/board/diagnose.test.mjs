// The diagnostics inside mmcsd-board, on the ARM926.
import test from 'ava';
import { encodeCard } from '../../dist/sim/description.js';
import { fillCard, sumOf } from '../tools/probe/fakes.mjs';
import { scratch } from '../helpers/scratch.mjs';
import { MiB } from './harness/board.mjs';
import { loadUio } from './harness/linux.mjs';
import { bootWithProgram } from './harness/ours.mjs';

const BYTES = 8 * MiB;
const MOST_KIB = 16 * 1024;

async function bootWith(t, description, capacityBytes = BYTES) {
  const image = scratch(t)('card.img');
  fillCard(image, BYTES, capacityBytes);
  const card = description && encodeCard({ preset: 'sdhc', ...description }, 'card');
  const board = await bootWithProgram(t, { card, image, cardBytes: capacityBytes });
  await loadUio(board);
  return board;
}

/** Runs a command with --json, and checks the most memory that it held. */
async function measured(t, board, command) {
  const { status, stdout, stderr } = await board.run(`
    mmcsd-board ${command} --json &
    while grep VmHWM /proc/$!/status >>peaks; do usleep 100000; done
    wait $!`);
  const peakKib = Number(/\d+/.exec(await board.sh('tail -n 1 peaks')));
  const json = JSON.parse(stdout);
  t.log(`${command}: ${peakKib} KiB, ${json.elapsedMs ?? '-'} ms`);
  t.true(peakKib < MOST_KIB);
  t.falsy(json.error, stderr);
  return { status, ...json };
}

test('a healthy 4 GB card, with its report', async (t) => {
  const board = await bootWith(t, {}, 3800 * MiB);
  const diagnosis = await measured(t, board, 'diagnose --report r.html');
  t.like(diagnosis, { status: 0, verdict: 'healthy', scan: { finished: true } });
  t.deepEqual(diagnosis.findings, []);
  t.regex(String(await board.get('r.html')), /No fault found[^]*<\/html>/);
});

for (const [verdict, description] of [
  ['card', { faults: [{ effect: 'ecc-failed', sectors: [5000, 5007] }] }],
  ['bus', { faults: [{ effect: 'data-crc', aboveHz: 20e6, every: 10 }] }],
  ['slot', null],
]) {
  test(`the verdict "${verdict}"`, async (t) => {
    const board = await bootWith(t, description);
    const diagnosis = await measured(t, board, 'diagnose');
    t.like(diagnosis, { status: 1, verdict });
  });
}

test('probe measures a fake, and restores it after a kill', async (t) => {
  const fake = { kind: 'wrap', realBytes: 5 * MiB + 512, cacheBytes: MiB };
  const board = await bootWith(t, { fake }, 64 * MiB);
  const before = sumOf(board.image, BYTES);
  await board.sh(`
    mmcsd-board probe --yes --cache 1MiB --trace 2>trace &
    until [ $(grep -c CMD24 trace) -gt 40 ]; do kill -0 $!; usleep 50000; done
    kill -KILL $!; wait $! || ls /var/lib/mmcsd/*.journal`);
  t.not(sumOf(board.image, BYTES), before);
  t.like(await measured(t, board, 'probe --yes --cache 1MiB'), {
    status: 1,
    genuine: false,
    usableBytes: fake.realBytes,
    recovered: { changedSectors: 0 },
  });
  t.is(sumOf(board.image, BYTES), before);
});

test('bench runs, and scripts have the diagnostics', async (t) => {
  const board = await bootWith(t, {}, 32 * MiB);
  t.like(await measured(t, board, 'bench --write --yes'), { status: 0, classVerdict: 'meets' });
  const script = `
    import { bench, diagnose, open, probe, renderReport, restoreProbe } from 'davinci-mmcsd';
    const diagnosis = await diagnose({ budgetMs: 10000 });
    const card = await open();
    const { genuine } = await probe(card, { cacheBytes: 0 });
    const { bytes } = await bench(card, { count: 8 });
    console.log(diagnosis.verdict, renderReport(diagnosis).slice(0, 9), genuine, bytes, await restoreProbe(card));
    await card.close();`;
  await board.put('/tmp/all.mjs', Buffer.from(script));
  t.is(await board.sh('mmcsd-board run /tmp/all.mjs'), 'healthy <!doctype true 4096 undefined');
});
