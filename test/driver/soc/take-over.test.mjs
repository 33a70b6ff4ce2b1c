// Borrowing the controller, from a made-up kernel. test/board/stock does it with a real one.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import test from 'ava';
import { MmcsdError } from '../../../dist/common/errors.js';
import { takeOver } from '../../../dist/driver/soc/take-over.js';
import { EVM, link, machine, PLATFORM, rootWith } from './machines.mjs';

const [DRIVER, DEVICE] = [`${PLATFORM}/drivers/davinci_mmc`, 'dm6441-mmc.0'];
const CARD = `${PLATFORM}/devices/${DEVICE}/mmc_host/mmc0/mmc0:0001`;
const SLOT = { soc: 'dm644x', slot: 0 };
const unopposed = (act) => act();
const symbols = (remove) => `c0008000 T _stext\n${remove}c0400000 T _etext\n`;
const STOCK = {
  ...EVM,
  [`${DRIVER}/${DEVICE}`]: '',
  [`${DRIVER}/bind`]: '',
  [`${DRIVER}/unbind`]: '',
  [`${CARD}/block/mmcblk0/dev`]: '',
  'dev/mmcblk0': '',
  'dev/mmcblk0p1': '',
  'sys/class/block/mmcblk0p1/dev': '',
  'proc/partitions': ' 179 0 3872256 mmcblk0\n',
  'proc/version': 'Linux version 5.10.223 (builder)',
  'proc/kallsyms': symbols('c0300000 t davinci_mmcsd_remove\n'),
};

/** A system whose driver unbinds and binds, and a list of what was done to it. */
function kernel(t, files, changes = {}) {
  const [real, done] = [machine(t, { ...STOCK, ...files }), []];
  const isBound = () => done.findLast((step) => step.endsWith('bind')) !== 'unbind';
  const undoable = (step) => () => (done.push(step), () => done.push(`end ${step}`));
  const system = {
    ...real,
    list: (path) => real.list(path)?.filter((name) => isBound() || name !== DEVICE),
    write: (path) => void done.push(path.replace(/.*\//, '')),
    openExclusive: undoable('hold'),
    writeOnExit: undoable('watch'),
    ...changes,
  };
  return { system, done };
}

test('it holds the disk while it unbinds, and binds again once', async (t) => {
  const { system, done } = kernel(t);
  const { giveBack } = takeOver(system, SLOT, unopposed);
  await Promise.all([giveBack(), giveBack()]);
  t.deepEqual(done, ['hold', 'watch', 'unbind', 'end hold', 'bind', 'end watch']);
});

test('with no driver bound it does nothing', (t) => {
  const { system, done } = kernel(t, { [`${DRIVER}/${DEVICE}`]: undefined });
  t.deepEqual([takeOver(system, SLOT, unopposed), done], [undefined, []]);
});

for (const [heldFor, isBoundAgain] of [
  [3, true],
  [Infinity, false],
]) {
  test(`it binds under no other process, which holds on for ${heldFor} tries`, async (t) => {
    const { system, done } = kernel(t, {}, { sleep: async () => {} });
    let tries = 0;
    const { giveBack } = takeOver(system, SLOT, (act) => {
      if (tries++ > 0 && tries <= heldFor) throw new MmcsdError('CONTROLLER_BUSY', 'held');
      return act();
    });
    if (isBoundAgain) await giveBack();
    else await t.throwsAsync(giveBack, { message: /another process is using it.*\/bind`/ });
    t.deepEqual([done.includes('bind'), done.at(-1)], [isBoundAgain, 'end watch']);
  });
}

const BLACKLIST = /built in: add `initcall_blacklist=/;
for (const [what, files, message] of [
  ['remove was discarded', { 'proc/kallsyms': symbols('') }, BLACKLIST],
  [
    'remove is exit code',
    { 'proc/kallsyms': symbols('c0500000 t davinci_mmcsd_remove\n') },
    BLACKLIST,
  ],
  [
    'addresses are hidden',
    { 'proc/kallsyms': STOCK['proc/kallsyms'].replace(/c0\w+/g, '00000000') },
    BLACKLIST,
  ],
  ['there is no unbind', { [`${DRIVER}/unbind`]: undefined }, BLACKLIST],
  ['there are no symbols', { 'proc/kallsyms': undefined }, /another kernel/],
  [
    'the card is mounted',
    { 'proc/mounts': '/dev/mmcblk0p1 /a vfat\n/dev/mmcblk0p2 /a/my\\040card ext4\n' },
    /`umount '\/a\/my card'; umount \/a`, and then add --take-over/,
  ],
  [
    'the root is on it, under another name',
    {
      'proc/self/mountinfo': '14 0 179:1 / / rw - ext4 /dev/root rw\n',
      'sys/dev/block/179:1': link('sys/class/block/mmcblk0p1'),
    },
    /mmcsd ram-image/,
  ],
  [
    'it holds swap space',
    { 'proc/swaps': '/dev/mmcblk0p1 partition\n' },
    /`swapoff \/dev\/mmcblk0p1`/,
  ],
  [
    'a loop device is on it',
    { 'sys/block/loop0/loop/backing_file': '/dev/mmcblk0\n' },
    /losetup -d/,
  ],
  [
    'it is part of a volume',
    { 'sys/class/block/mmcblk0p1/holders/dm-0': '' },
    /dm-0 is set up on it/,
  ],
  [
    'it lies under an overlay root',
    {
      'proc/mounts':
        '/dev/mmcblk0p1 /overlay ext4 rw\nnone / overlay lowerdir=/rom,upperdir=/overlay/upper\n',
    },
    /; the board runs from a card[^;]*$/,
  ],
  [
    'it was the first root',
    {
      'proc/cmdline': 'root=/dev/mmcblk0p1',
      'proc/mounts': '/dev/root /rom squashfs ro\ntmpfs / tmpfs rw\n',
    },
    /; the board runs from a card[^;]*$/,
  ],
  [
    'the root is a volume on it',
    { 'proc/mounts': '/dev/mapper/root / ext4 rw\n', 'sys/class/block/mmcblk0p1/holders/dm-0': '' },
    /; the board runs from a card[^;]*$/,
  ],
  [
    'it is mounted beside an overlay root',
    { 'proc/mounts': 'none / overlay lowerdir=/rom,upperdir=/rw\n/dev/mmcblk0p1 /mnt vfat rw\n' },
    /`umount \/mnt`, and then add --take-over/,
  ],
  [
    'a USB gadget module offers it',
    { 'sys/class/udc/musb/device/gadget/lun0/file': '/dev/mmcblk0\n' },
    /offered as a USB disk.*`echo > \/sys\/class\/udc\/musb\/device\/gadget\/lun0\/file`/,
  ],
  [
    'a configured USB gadget offers it',
    { 'sys/kernel/config/usb_gadget/g/functions/mass_storage.0/lun.0/file': '/dev/mmcblk0p1\n' },
    /offered as a USB disk/,
  ],
  [
    'another module is called davinci',
    { 'proc/kallsyms': symbols(''), 'sys/module/davinci/refcnt': '0' },
    BLACKLIST,
  ],
  ['a process reads it', { 'proc/77/fd/3': link('dev/mmcblk0p1') }, /process 77 has it open/],
  ['it is a radio', { [`${CARD}/type`]: 'SDIO\n' }, /SDIO card/],
]) {
  test(`it refuses, and changes nothing, where ${what}`, (t) => {
    const { system, done } = kernel(t, files);
    t.throws(() => takeOver(system, SLOT, unopposed), { code: 'CONTROLLER_BUSY', message });
    t.deepEqual(done, []);
  });
}

for (const [code, expected] of [
  ['EBUSY', 'CONTROLLER_BUSY'],
  ['ENOENT', 'NO_ACCESS'],
]) {
  test(`it refuses where holding the disk gives ${code}`, (t) => {
    const openExclusive = () => {
      throw Object.assign(new Error(code), { code });
    };
    const { system, done } = kernel(t, {}, { openExclusive });
    t.throws(() => takeOver(system, SLOT, unopposed), { code: expected });
    t.deepEqual(done, []);
  });
}

for (const [ending, expected] of [
  ["process.kill(process.pid, 'SIGKILL')", DEVICE],
  ['cancel()', ''],
]) {
  test(`after ${ending}, another process writes "${expected}"`, async (t) => {
    const root = rootWith(t, { bind: '' });
    const module = new URL('../../../dist/runtime/node/this-machine.js', import.meta.url);
    const script = `const { systemAt } = await import('${module}');
      const cancel = systemAt('${root}').writeOnExit('/bind', '${DEVICE}');
      ${ending};`;
    // Its pipes close only if the other process has let go of them.
    await once(spawn(process.execPath, ['--input-type=module', '-e', script]), 'close');
    const written = () => readFileSync(`${root}/bind`, 'utf8');
    for (let tries = expected ? 200 : 10; tries > 0 && !written(); tries--) await setTimeout(50);
    t.is(written(), expected);
  });
}
