// The addon under real Node, through the kernel's /dev/mem and UIO.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { loadUio } from './harness/linux.mjs';
import { bootWithNode, bootWithProgram, runJson } from './harness/ours.mjs';
import { ROOT } from './harness/parts.mjs';
import { checkRoundTrip } from './harness/round-trip.mjs';

// Node takes long to start here. These two pairs reach all of the addon's code between them.
for (const [mode, wait] of [
  ['dma', 'irq'],
  ['pio', 'poll'],
]) {
  test(`Node and Linux read each other's data: ${mode}, ${wait}`, async (t) => {
    await checkRoundTrip(t, await bootWithNode(t), { command: 'mmcsd', mode, wait });
  });
}

test("Node's doctor passes a board that is set up", async (t) => {
  const board = await bootWithNode(t, { soc: 'da850' });
  await loadUio(board);
  const { json } = await runJson(board, 'mmcsd doctor');
  const others = json.checks.filter(({ status }) => status !== 'ok');
  // The generic board's kernel has no driver for a DA850's pins, so it cannot show them.
  t.deepEqual(
    others.map(({ step, status }) => [step, status]),
    [['pins', 'warning']],
  );
});

for (const [runner, boot] of [
  ['node', bootWithNode],
  ['mmcsd-board run', bootWithProgram],
]) {
  test(`the partition-table example runs unchanged under ${runner}`, async (t) => {
    const mbr = Buffer.from(pattern(512)).fill(0, 446);
    mbr[446 + 4] = 0x83;
    mbr.writeUInt32LE(2048, 446 + 8);
    mbr.writeUInt32LE(100_000, 446 + 12);
    mbr.writeUInt16LE(0xaa55, 510);
    const image = scratch(t)('card');
    writeFileSync(image, mbr);

    const board = await boot(t, { image });
    await board.put('example.mjs', join(ROOT, 'examples/partition-table.mjs'));
    const output = await board.sh(`${runner} example.mjs saved`);
    t.is(output, 'SDHC, 8388608 sectors\n1: type 0x83, 100000 sectors at 2048');
    t.true(same(await board.get('saved'), mbr));
  });
}
