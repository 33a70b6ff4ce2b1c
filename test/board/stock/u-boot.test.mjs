// U-Boot's own driver on the model, and U-Boot as the reader of what `provision` writes.
import { execFileSync } from 'node:child_process';
import { closeSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { CARDS, formattedCard } from '../harness/linux-card.mjs';
import { ROOT } from '../harness/parts.mjs';
import { bootThroughUboot, makeBootCard, MiB, uboot } from './harness.mjs';

const RAM = 0xc1000000;
const ENVIRONMENT = { offset: 0xe0000, size: 0x4000 };

const hex = (number) => number.toString(16);

function writeAt(image, offset, bytes) {
  const file = openSync(image, 'r+');
  writeSync(file, bytes, 0, bytes.length, offset);
  closeSync(file);
}

for (const [preset, { bytes, width }] of Object.entries(CARDS)) {
  test(`U-Boot identifies, reads and writes ${preset}`, async (t) => {
    const image = formattedCard(t, preset);
    const data = pattern(9 * 512);
    const last = bytes / 512 - 9;
    writeAt(image, last * 512, data);
    const board = await bootThroughUboot(t, { image, card: `preset=${preset}` });
    const info = await uboot(board, 'mmc info');
    const size = bytes < 1024 * MiB ? `${bytes / MiB} MiB` : `${bytes / (1024 * MiB)} GiB`;
    t.regex(info, new RegExp(`Capacity: ${size}\nBus Width: ${width}-bit`));
    t.regex(await uboot(board, `mmc read ${hex(RAM)} ${hex(last)} 9`), /9 blocks read: OK/);
    t.true(same(board.readRam(RAM, data.length), data));
    t.regex(await uboot(board, `mmc write ${hex(RAM)} ${hex(last - 20)} 9`), /written: OK/);
    t.true(same(board.sectors(last - 20, 9), data));
  });
}

test('an EV3 boots through U-Boot, with its root on the card', async (t) => {
  const board = await bootThroughUboot(t, { image: makeBootCard(scratch(t)('card.img')) });
  board.type('boot');
  await board.untilShell();
  t.regex(await board.sh('cat /proc/cmdline'), /root=\/dev\/mmcblk0p2/);
  t.regex(await board.sh('cat /proc/mounts'), /^\/dev\/root \/ ext4 rw/m);
  t.regex(await board.sh('mmcsd-board --version'), /\d+\.\d+/);
});

const LICENCE = pattern(70_001);

function provisionTwoCards(path) {
  makeBootCard(path('master.img'));
  writeFileSync(path('base.txt'), 'site=factory 7\n');
  writeFileSync(path('licence.bin'), LICENCE);
  const job = {
    version: 1,
    image: 'master.img',
    probe: 'off',
    values: {
      serial: { prefix: 'EV3-', first: '0041' },
      mac: { first: '02:00:00:00:00:0f', last: '02:00:00:00:00:ff' },
    },
    files: [
      { path: 'uEnv.txt', text: 'optargs=unit={{serial}}\n' },
      { path: 'per card/a long file name.bin', copy: 'licence.bin' },
    ],
    ubootEnv: {
      ...ENVIRONMENT,
      base: 'base.txt',
      set: { 'serial#': '{{serial}}', ethaddr: '{{mac}}' },
    },
  };
  writeFileSync(path('job.json'), JSON.stringify(job));
  return ['first.img', 'second.img'].map((name) => {
    const command = [join(ROOT, 'bin/mmcsd.js'), 'provision', path('job.json'), '--yes'];
    execFileSync(process.execPath, [...command, '--sim', path(name)], { stdio: 'pipe' });
    return path(name);
  });
}

// The EV3's U-Boot stores no environment, so it is told to import one. -c makes it check the CRC.
async function importEnvironment(board) {
  const { offset, size } = ENVIRONMENT;
  await uboot(board, `mmc read ${hex(RAM)} ${hex(offset / 512)} ${hex(size / 512)}`);
  return uboot(board, `env import -c ${hex(RAM)} ${hex(size)}`);
}

test('U-Boot reads the environment and files that provision wrote for each card', async (t) => {
  const [first, second] = provisionTwoCards(scratch(t));
  for (const [image, serial, mac] of [
    [first, 'EV3-0041', '02:00:00:00:00:0f'],
    [second, 'EV3-0042', '02:00:00:00:00:10'],
  ]) {
    const board = await bootThroughUboot(t, { image });
    t.is(await importEnvironment(board), '');
    const variables = await uboot(board, 'printenv serial# ethaddr site');
    t.is(variables, `serial#=${serial}\nethaddr=${mac}\nsite=factory 7`);

    const load = `fatload mmc 0 ${hex(RAM)} 'per card/a long file name.bin'`;
    t.regex(await uboot(board, load), new RegExp(`^${LICENCE.length} bytes read`));
    t.true(same(board.readRam(RAM, LICENCE.length), LICENCE));

    // The default boot command finds uEnv.txt by itself.
    board.type('boot');
    await board.expect(new RegExp(`Kernel command line: .* unit=${serial}\n`));
    await board.powerOff();
  }

  writeAt(second, ENVIRONMENT.offset + 100, Buffer.from('x'));
  t.regex(await importEnvironment(await bootThroughUboot(t, { image: second })), /bad CRC/);
});
