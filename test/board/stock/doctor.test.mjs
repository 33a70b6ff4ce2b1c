// From a stock board to a flashed card, with nothing but what doctor prints.
import test from 'ava';
import { makeDiskImage } from '../../helpers/disk-image.mjs';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { doctor, quotedIn, runJson, runOnPc } from '../harness/ours.mjs';
import { bootStock, MiB, STOCK_BOARDS } from './harness.mjs';

const NO_DRIVER = 'initcall_blacklist=davinci_mmcsd_driver_init';
const CPUFREQ = '/sys/devices/system/cpu/cpu0/cpufreq';
const PAYLOAD = pattern(MiB);

async function flashByEdma(t, board, flags = '') {
  const image = makeDiskImage(scratch(t), 6 * MiB, { 'payload.bin': PAYLOAD });
  const serve = `mmcsd-board serve ${flags}`;
  t.like(await runOnPc(board, serve, 'flash', image, '--yes', '--mode', 'dma'), { ok: true });
}

async function checkLinuxMounts(t, board) {
  await board.sh('mkdir card; mount -o ro /dev/mmcblk0p1 card');
  t.true(same(await board.get('card/payload.bin'), PAYLOAD));
}

for (const name of STOCK_BOARDS) {
  test(`${name}: doctor's words flash a card through --take-over`, async (t) => {
    const { status, findings } = await doctor(await bootStock(t, { board: name }));
    t.is(status, 3);
    const [flag] = findings["kernel's driver"].fix.match(/--[\w-]+/);
    const bootArguments = quotedIn(findings['DMA buffer'].fix);

    const board = await bootStock(t, { board: name, bootArguments, clock: 'paced' });
    t.is((await doctor(board, flag)).status, 0);
    await flashByEdma(t, board, flag);
    await checkLinuxMounts(t, board);
  });

  test(`${name}: doctor's words flash a card after one reboot`, async (t) => {
    const { findings } = await doctor(await bootStock(t, { board: name }));
    const steps = ["kernel's driver", 'DMA buffer'];
    const bootArguments = steps.map((step) => quotedIn(findings[step].fix)).join(' ');

    const board = await bootStock(t, { board: name, bootArguments, clock: 'paced' });
    const after = await doctor(board);
    t.deepEqual([after.status, Object.keys(after.findings)], [0, ['interrupt']]);
    await flashByEdma(t, board);
    await checkLinuxMounts(t, await bootStock(t, { board: name, image: board.image }));
  });
}

test('on a kernel with two ranges of memory, the words keep both', async (t) => {
  const ranges = 'mem=32M@0x80000000 mem=64M@0x84000000';
  const first = await bootStock(t, { board: 'dm644x-evm', bootArguments: ranges });
  const words = quotedIn((await doctor(first)).findings['DMA buffer'].fix);
  t.is(words, 'mem=32M@0x80000000 mem=60M@0x84000000 mmcsd.dma_buffer=2M@0x87c00000');
  const board = await bootStock(t, { board: 'dm644x-evm', bootArguments: words });
  t.like((await runJson(board, 'mmcsd-board info --take-over')).json, { mode: 'dma' });
});

test("the EV3's unset pins are named as the cause, and doctor's words set them", async (t) => {
  const board = await bootStock(t, { board: 'ev3', bootArguments: NO_DRIVER, pinsSet: false });
  async function checkPinsAreBlamed() {
    for (const command of ['info', 'diagnose']) {
      const { status, json } = await runJson(board, `mmcsd-board ${command}`);
      t.deepEqual([status, json.verdict], [3, undefined]);
      t.regex(json.error.message, /pins/);
    }
  }
  await checkPinsAreBlamed();
  const { status, findings } = await doctor(board);
  t.is(status, 3);

  await board.sh('umount /sys/kernel/debug');
  await checkPinsAreBlamed();
  t.like((await doctor(board)).findings.pins, { status: 'warning' });

  await board.sh(quotedIn(findings.pins.fix));
  t.is((await runJson(board, 'mmcsd-board info')).status, 0);
});

for (const folder of ['/proc', '/sys', '/dev']) {
  test(`doctor's words mount a missing ${folder}`, async (t) => {
    const board = await bootStock(t, { board: 'dm644x-evm', bootArguments: NO_DRIVER });
    const stdout = await board.sh(`
      umount -l ${folder}
      mmcsd-board doctor >report || true
      eval "$(grep -o -m1 'mount -t [^\`]*' report)"
      mmcsd-board info --json`);
    t.like(JSON.parse(stdout), { soc: 'dm644x' });
  });
}

test("doctor's words stop a governor that changes the frequency", async (t) => {
  const board = await bootStock(t, { board: 'ev3', bootArguments: NO_DRIVER });
  await board.sh(`
    insmod /lib/modules/cpufreq-dt.ko
    insmod /lib/modules/cpufreq_ondemand.ko
    echo ondemand >${CPUFREQ}/scaling_governor`);
  await board.sh(quotedIn((await doctor(board)).findings['CPU frequency'].fix));
  t.is((await doctor(board)).findings['CPU frequency'], undefined);
});
