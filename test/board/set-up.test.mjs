// Follows docs/board-setup.md, and doctor's advice.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { MiB } from './harness/board.mjs';
import { interruptOn, LINE, loadLinuxDriver, loadUio } from './harness/linux.mjs';
import { bootWithProgram, doctor, quotedIn, runJson } from './harness/ours.mjs';
import { ROOT } from './harness/parts.mjs';

const GUIDE = readFileSync(join(ROOT, 'docs/board-setup.md'), 'utf8');
const [RESERVED_MEMORY, UIO_NODE] = [...GUIDE.matchAll(/```dts\n(.*?)```/gs)].map(([, dts]) => dts);

/** A board as it comes: Linux has all the RAM. */
const STOCK = { kernelArguments: '', linuxBytes: 64 * MiB };

/** Moves data with no flag that asks for a mode, and checks which one the driver chose. */
async function checkWorks(t, board, chosen, flags = '') {
  t.like((await runJson(board, `mmcsd-board info ${flags}`)).json, chosen);
  await board.put('data', pattern(8192));
  await board.sh(`mmcsd-board write data --lba 9 --yes ${flags}`);
  t.true(same(board.sectors(9, 16), pattern(8192)));
}

async function checkComplete(t, board, flags) {
  const { status, findings } = await doctor(board, flags);
  // The generic board's kernel has no driver for a DA850's pins, so it cannot show them.
  t.deepEqual([status, Object.keys(findings)], [0, board.machine.soc === 'da850' ? ['pins'] : []]);
  await checkWorks(t, board, { mode: 'dma', wait: 'irq' }, flags);
}

test("doctor's fixes take a stock DM644x to EDMA with interrupts", async (t) => {
  const stock = await bootWithProgram(t, STOCK);
  await loadLinuxDriver(stock);
  const before = await doctor(stock);
  t.is(before.status, 3);
  await stock.sh(quotedIn(before.findings["kernel's driver"].fix));

  const { status, findings } = await doctor(stock);
  t.is(status, 0);
  t.deepEqual(Object.keys(findings), ['DMA buffer', 'interrupt']);
  await checkWorks(t, stock, { mode: 'pio', wait: 'poll' });
  const words = quotedIn(findings['DMA buffer'].fix);
  t.true(GUIDE.includes(words), `the guide's example is ${words}`);

  const reserved = { kernelArguments: words, bufferBase: 0x83c00000 };
  const strict = await bootWithProgram(t, reserved);
  t.regex((await doctor(strict)).findings['DMA buffer'].fix, /iomem=relaxed/);
  await checkWorks(t, strict, { mode: 'pio' });

  const ready = await bootWithProgram(t, {
    ...reserved,
    kernelArguments: `${words} iomem=relaxed`,
  });
  await loadUio(ready);
  await checkComplete(t, ready);
});

test('doctor writes no register, and does not even read the controller', async (t) => {
  const trace = scratch(t)('trace');
  const board = await bootWithProgram(t, { trace });
  await loadUio(board);
  const startNs = 1e9 * parseFloat(await board.sh('sleep 1; cat /proc/uptime'));
  t.deepEqual(await doctor(board), { status: 0, findings: {} });
  await board.close();
  const accesses = readFileSync(trace, 'utf8').trim().split('\n');
  const doctors = accesses.filter((line) => parseInt(line) > startNs);
  t.true(doctors.length > 0);
  t.deepEqual(
    doctors.filter((line) => / w | r 01e10/.test(line)),
    [],
  );
});

test('a buffer inside the RAM of the kernel is refused', async (t) => {
  const board = await bootWithProgram(t);
  const flags = '--dma-buffer 2M@0x83b00000';
  t.like(await doctor(board, flags), {
    status: 3,
    findings: { 'DMA buffer': { status: 'failed' } },
  });
  t.is((await runJson(board, `mmcsd-board info ${flags}`)).json.error.code, 'BAD_DMA_BUFFER');
});

test('module_blacklist keeps the driver of the kernel off', async (t) => {
  const board = await bootWithProgram(t, { kernelArguments: 'module_blacklist=davinci_mmc' });
  await t.throwsAsync(loadLinuxDriver(board), { message: /blacklisted/ });
  t.like(await doctor(board), { status: 0 });
});

test("the guide's device tree serves a DA850, beside the kernel's driver", async (t) => {
  const board = await bootWithProgram(t, {
    soc: 'da850',
    bufferBase: 0xc3c00000,
    kernelArguments: 'iomem=relaxed mmcsd.dma_buffer=2M@0xc3c00000',
    editDeviceTree: (source) => source + RESERVED_MEMORY + UIO_NODE,
  });
  await board.sh('insmod /lib/modules/davinci_mmc.ko');
  await loadUio(board);
  await checkComplete(t, board);
});

test("the UIO device's second map can name the buffer", async (t) => {
  const secondMap = '&mmc0 { reg = <0x01c40000 0x1000>, <0xc3c00000 0x200000>; };';
  const board = await bootWithProgram(t, {
    soc: 'da850',
    bufferBase: 0xc3c00000,
    kernelArguments: 'iomem=relaxed',
    editDeviceTree: (source) => source + RESERVED_MEMORY + UIO_NODE + secondMap,
  });
  await loadUio(board);
  await checkComplete(t, board);
});

test('--soc names a board that the OS does not', async (t) => {
  const editDeviceTree = (source) => source.replace('"ti,dm644x"', '"acme,camera"');
  const board = await bootWithProgram(t, { editDeviceTree });
  await loadUio(board);
  t.regex((await doctor(board)).findings.chip.fix, /--soc/);
  await checkComplete(t, board, '--soc dm644x');
});

test('our module gives a UIO device where the device tree does not', async (t) => {
  const editDeviceTree = (source) => source.replace(', "generic-uio"', '');
  const board = await bootWithProgram(t, { editDeviceTree });
  const insert = (parameters) => board.run(`insmod /lib/modules/mmcsd_uio.ko ${parameters}`);
  await loadLinuxDriver(board);
  const { irq } = await interruptOn(board, LINE.mmc);
  await board.sh('rmmod davinci_mmc; insmod /lib/modules/uio_pdrv_genirq.ko');

  for (const wrong of ['', 'base=0x01e10000', `base=0x01e10004 irq=${irq}`]) {
    t.not((await insert(wrong)).status, 0, wrong);
  }
  await insert(`base=0x01e10000 irq=${irq + 2}`);
  await checkWorks(t, board, { mode: 'dma', wait: 'poll' });
  await board.sh('rmmod mmcsd_uio; [ ! -e /dev/uio0 ]');

  await insert(`base=0x01e00000,0x01e10000 irq=${irq + 2},${irq}`);
  await checkComplete(t, board);
});

test('doctor tells an ordinary user to be root', async (t) => {
  const board = await bootWithProgram(t);
  await board.sh('mkdir /etc; echo user:x:1000:1000::/:/bin/sh >/etc/passwd');
  const { status, stdout } = await board.run("su user -c 'mmcsd-board doctor'");
  t.is(status, 3);
  t.regex(stdout, /Fix: .*root/);
});
