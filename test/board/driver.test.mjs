// mmcsd-board on the ARM926, through the kernel's /dev/mem and UIO.
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { pattern, same } from '../helpers/scratch.mjs';
import { MiB } from './harness/board.mjs';
import { loadLinuxDriver, loadUio } from './harness/linux.mjs';
import { bootWithProgram, runJson } from './harness/ours.mjs';
import { ROOT } from './harness/parts.mjs';
import { checkRoundTrip, MODES } from './harness/round-trip.mjs';

async function roundTrip(t, machine, how) {
  await checkRoundTrip(t, await bootWithProgram(t, machine), { command: 'mmcsd-board', ...how });
}

for (const how of MODES) {
  for (const soc of ['dm644x', 'da850']) {
    const title = `we and Linux read each other's data: ${soc}, ${how.mode}, ${how.wait}`;
    test(title, roundTrip, { soc }, how);
  }
}
test("the same on da850's second controller", roundTrip, { soc: 'da850', slot: 1 }, MODES[0]);
test('the same on an eMMC', roundTrip, { card: 'preset=emmc' }, MODES[0]);
test('the same with the smallest DMA buffer', roundTrip, { bufferBytes: 64 * 1024 }, MODES[0]);

// Linux's driver is written for one reading of the silicon, so here the card's image is the judge.
for (const reading of ['sticky', 'quirky']) {
  test(`all four modes work from a gated module, under the ${reading} reading`, async (t) => {
    const board = await bootWithProgram(t, { settings: `boot=linux reading=${reading}` });
    await loadUio(board);
    for (const [n, { mode, wait }] of MODES.entries()) {
      const data = pattern(64 * 512, n);
      const flags = `--lba 7 --mode ${mode} --wait ${wait} --retries 0`;
      await board.put('data', data);
      await board.sh(`mmcsd-board write data --yes ${flags}
        mmcsd-board read --count 64 --output - ${flags} | cmp - data`);
      t.true(same(board.sectors(7, 64), data), `${mode}, ${wait}`);
    }
  });
}

test('erase and bench work on the board', async (t) => {
  const board = await bootWithProgram(t);
  await loadUio(board);
  const data = pattern(3 * 512);
  await board.put('data', data);
  await board.sh('mmcsd-board write data --lba 0 --yes; mmcsd-board erase --lba 1 --count 1 --yes');
  t.true(same(board.sectors(0, 3), data.fill(0, 512, 1024)));
  const { json } = await runJson(board, 'mmcsd-board bench');
  t.like(json, { clockHz: 49.5e6, width: 4 });
  t.true(json.readBytesPerSecond > 0 && json.readBytesPerSecond < json.clockHz / 2);
});

test('an empty slot is reported as such', async (t) => {
  const { status, json } = await runJson(
    await bootWithProgram(t, { card: null }),
    'mmcsd-board info',
  );
  t.deepEqual([status, json.error.code], [3, 'NO_CARD']);
});

for (const soc of ['dm644x', 'da850']) {
  test(`with the kernel's driver bound, we refuse: ${soc}`, async (t) => {
    const board = await bootWithProgram(t, { soc });
    await board.put('data', pattern(512));
    await loadLinuxDriver(board);
    const { status, json } = await runJson(board, 'mmcsd-board write data --lba 0 --yes');
    t.deepEqual([status, json.error.code], [3, 'CONTROLLER_BUSY']);
    t.regex(json.error.message, /rmmod davinci_mmc/);
    await board.sh('dd if=data of=/dev/mmcblk0 seek=1 conv=fsync');
    t.true(same(board.sectors(0, 2), Buffer.concat([Buffer.alloc(512), pattern(512)])));
  });
}

test('a second run is refused while the first has the controller', async (t) => {
  const board = await bootWithProgram(t);
  await board.sh('sleep 60 | mmcsd-board write - --lba 0 --yes & sleep 5');
  const { status, json } = await runJson(board, 'mmcsd-board info');
  t.deepEqual([status, json.error.code], [3, 'CONTROLLER_BUSY']);
});

test('mmcsd-board is under 2.5 MB', (t) => {
  const { size } = statSync(join(ROOT, 'board/mmcsd-board'));
  t.log(`${size} bytes`);
  t.true(size < 2.5e6);
});

test('writing 256 MiB on a 64 MB board takes under 16 MB', async (t) => {
  const board = await bootWithProgram(t, { ramBytes: 64 * MiB, card: 'preset=sdhc timing=ideal' });
  const image = pattern(256 * MiB);
  writeFileSync(board.path('image'), image);
  await loadUio(board);
  const peakKib = await board.sh(`
    host get image | mmcsd-board write - --lba 0 --yes >/dev/null &
    while grep VmHWM /proc/$!/status >>peaks; do usleep 200000; done
    wait $!
    tail -n 1 peaks | tr -cd 0-9`);
  // The kernel leaves mappings of /dev/mem out of its count.
  const peakBytes = Number(peakKib) * 1024 + board.machine.bufferBytes;
  t.log(`${peakBytes} bytes at most, the DMA buffer included`);
  t.true(Number(peakKib) > 0 && peakBytes < 16e6);
  t.true(same(board.sectors(0, image.length / 512), image));
});
