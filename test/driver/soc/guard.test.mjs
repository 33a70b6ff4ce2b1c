// Another driver on the controller, and memory that is not ours.
import fc from 'fast-check';
import test from 'ava';
import { dmaBufferFix } from '../../../dist/driver/soc/dma-buffer.js';
import { preflight } from '../../../dist/driver/soc/preflight.js';
import { PROFILES } from '../../../dist/driver/soc/profiles.js';
import { cells, cpuinfo, EV3, EVM, link, machine, PLATFORM } from './machines.mjs';

const MIB = 2 ** 20;
const bound = (driver, device) => ({
  [`${PLATFORM}/drivers/${driver}/${device}`]: '',
  [`${PLATFORM}/devices/${device}/driver`]: link(`${PLATFORM}/drivers/${driver}`),
});
const claims = (lines) => ({ 'proc/iomem': `${lines}\n${EV3['proc/iomem']}` });
const MOUNTED = { 'proc/mounts': '/dev/mmcblk0p1 /mnt vfat rw 0 0\n' };

for (const [what, files] of Object.entries({
  'a driver of any name on the device': bound('acme-flash', '1c40000.sdcard'),
  "a driver of any name on a board file's device": bound('acme', 'da830-mmc.0'),
  'an MMC driver whose device names no slot': bound('ti_mmcsd', 'card'),
  'an MMC driver on a slot that the chip lacks': bound('davinci_mmc', 'da830-mmc.2'),
  'a nested claim of any name': claims('01c40000-01c40fff : sd.0\n  01c40000-01c400ff : acme'),
  'a claim with no device above it': claims('01c40000-01c40fff : 1c40000.mmc mmc@40000'),
  'a claim on a part of the registers': claims('01c40028-01c4002f : fifo'),
  'a mounted card that no host explains': MOUNTED,
  'a disk that no host explains': { 'proc/partitions': ' 179 0 3872256 mmcblk0\n' },
})) {
  test(`it refuses ${what}`, (t) => {
    t.throws(() => preflight(machine(t, { ...EV3, ...files }), {}), { code: 'CONTROLLER_BUSY' });
  });
}

for (const [what, files] of Object.entries({
  UIO: bound('uio_pdrv_genirq', '1c40000.mmc'),
  "our UIO module's range": claims(
    '01c40000-01c40fff : mmc.0\n  01c40000-01c40fff : davinci-mmcsd',
  ),
  "the card's regulator": { ...bound('reg-fixed-voltage', 'vmmc'), ...bound('pwrseq_emmc', 'seq') },
  'a mounted card in the other slot': { ...bound('davinci_mmc', '1e1b000.mmc'), ...MOUNTED },
  'a mounted card on SPI': {
    'sys/class/mmc_host/mmc0/device/uevent': 'DRIVER=mmc_spi\n',
    ...MOUNTED,
  },
})) {
  test(`it accepts ${what}`, (t) => {
    t.is(preflight(machine(t, { ...EV3, ...files }), {}).soc, 'da850');
  });
}

test('with the root on the other slot, no advice takes the driver off both', (t) => {
  const files = {
    ...EV3,
    ...bound('davinci_mmc', '1c40000.mmc'),
    ...bound('davinci_mmc', '1e1b000.mmc'),
    [`${PLATFORM}/devices/1c40000.mmc/mmc_host/mmc0/power`]: '',
    [`${PLATFORM}/drivers/davinci_mmc/unbind`]: '',
    'sys/module/davinci_mmc/refcnt': '1',
    'proc/cmdline': 'root=/dev/mmcblk1p2',
    'proc/mounts': '/dev/root / ext4 rw 0 0\n',
  };
  t.throws(() => preflight(machine(t, files), {}), {
    message: /1c40000.mmc; add --take-over[^`]*$/,
  });
});

test('a missing /proc is named', (t) => {
  t.throws(() => preflight(machine(t, { 'sys/x': '' }), {}), {
    code: 'NO_ACCESS',
    message: /`mount -t proc proc \/proc`/,
  });
});

test('a copied "DaVinci EVM" can be named as another DM chip', (t) => {
  const system = machine(t, { ...EVM, 'proc/cpuinfo': cpuinfo('DaVinci EVM') });
  t.is(preflight(system, { soc: 'dm365' }).soc, 'dm365');
});

const RESERVED = 'proc/device-tree/reserved-memory';

test("the DSP's memory is no buffer, and our own reserved memory is", (t) => {
  const dmaBuffer = { address: 0xc3c00000, bytes: 2 * MIB };
  const reserve = (name) => ({
    ...EV3,
    [`${RESERVED}/${name}/reg`]: cells(0xc3800000, 8 * MIB),
    [`${RESERVED}/${name}/phandle`]: cells(5),
  });
  t.throws(() => preflight(machine(t, reserve('dsp-memory@c3800000')), { dmaBuffer }), {
    code: 'BAD_DMA_BUFFER',
    message: /"dsp-memory@c3800000" has claimed/,
  });
  t.like(preflight(machine(t, reserve('mmcsd@c3800000')), { dmaBuffer }), { dmaBuffer });
});

test('memory that nothing refers to is ours only if it is exactly the buffer', (t) => {
  const dmaBuffer = { address: 0xc3c00000, bytes: 2 * MIB };
  const open = (name, ...range) =>
    preflight(machine(t, { ...EV3, [`${RESERVED}/${name}/reg`]: cells(...range) }), { dmaBuffer });
  t.like(open('buffer', 0xc3c00000, 2 * MIB), { dmaBuffer });
  t.throws(() => open('dsp', 0xc3c00000, 2 * MIB), { code: 'BAD_DMA_BUFFER' });
  t.throws(() => open('video', 0xc3800000, 8 * MIB), { code: 'BAD_DMA_BUFFER' });
});

for (const device of ['1c40000.mmc', 'da830-mmc.0']) {
  test(`the tree's limits hold for the device ${device}, with one line by default`, (t) => {
    const node = `${PLATFORM}/devices/${device}/of_node`;
    const files = { [`${node}/compatible`]: 'ti,da830-mmc', [`${node}/max-frequency`]: cells(1e7) };
    t.like(preflight(machine(t, { ...EV3, ...files }), {}), { maxClockHz: 1e7, maxWidth: 1 });
  });
}

test('the advice leaves an initrd where it is', (t) => {
  const all = { ...EV3, 'proc/iomem': 'c0000000-c3ffffff : System RAM\n' };
  const words =
    /`mem=56M@0xc0000000 mem=4M@0xc3c00000 mmcsd.dma_buffer=2M@0xc3800000`.*`setenv bootm_size 0x03800000`/;
  for (const files of [
    { 'proc/cmdline': 'initrd=0xc3d00000,2M' },
    { 'proc/cmdline': 'initrdmem=0xc3d00000,2M' },
    {
      'proc/device-tree/chosen/linux,initrd-start': cells(0, 0xc3d00000),
      'proc/device-tree/chosen/linux,initrd-end': cells(0, 0xc3e80000),
    },
  ])
    t.regex(dmaBufferFix(machine(t, { ...all, ...files }), PROFILES.da850), words);
});

test('advice that is followed gives a buffer that is accepted, and costs under 8 MiB', (t) => {
  const iomem = (ranges) =>
    ranges
      .map(([at, size]) => `${at.toString(16)}-${(at + size - 1).toString(16)} : System RAM\n`)
      .join('');
  const total = (ranges) => ranges.reduce((sum, [, size]) => sum + size, 0);
  const sizes = fc.array(fc.integer({ min: 12, max: 40 }), { minLength: 1, maxLength: 5 });
  const property = fc.property(sizes, (mibs) => {
    let end = 0x80000000;
    const before = mibs
      .map((mib) => [(end += mib * MIB) - mib * MIB, mib * MIB])
      .filter((_, at) => at % 2 === 0);
    const fix = dmaBufferFix(machine(t, { ...EVM, 'proc/iomem': iomem(before) }), PROFILES.dm644x);
    const [, words] = /`(.*?)`/.exec(fix);
    const after = Array.from(
      words.matchAll(/\bmem=(\d+)M(?:@(\w+))?/g),
      ([, mib, at = 0x80000000]) => [Number(at), mib * MIB],
    );
    const isWithin = ([at, size]) => before.some(([a, s]) => at >= a && at + size <= a + s);
    const rebooted = machine(t, { ...EVM, 'proc/iomem': iomem(after), 'proc/cmdline': words });
    const { address, bytes } = preflight(rebooted, {}).dmaBuffer;
    return [...after, [address, bytes]].every(isWithin) && total(before) - total(after) < 8 * MIB;
  });
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 150 }));
});

test("the device tree's limits are read", (t) => {
  const node = `${PLATFORM}/devices/1c40000.mmc/of_node`;
  const files = { ...EV3, [`${node}/max-frequency`]: cells(25e6), [`${node}/bus-width`]: cells(1) };
  t.like(preflight(machine(t, files), {}), { maxClockHz: 25e6, maxWidth: 1 });
});

test('pins are right, wrong, or in doubt', (t) => {
  const shown = (line) => ({
    ...EV3,
    [`${PLATFORM}/devices/1c40000.mmc/uevent`]: '',
    'sys/kernel/debug/pinctrl/1c14120.pinmux/pins': [80, 81, 82, 83, 84, 85]
      .map((pin) => `pin ${pin} (PIN${pin}) ${line} pinctrl-single\n`)
      .join(''),
  });
  t.is(preflight(machine(t, shown('1c14148 88222222')), {}).pinDoubt, undefined);
  t.throws(() => preflight(machine(t, shown('1c14148 00000222')), {}), {
    code: 'NO_CONTROLLER',
    message: /pins are not given.*driver_override/,
  });
  t.regex(preflight(machine(t, shown('1c14260 00222222')), {}).pinDoubt, /no telling/);
  t.is(preflight(machine(t, EVM), {}).pinDoubt, undefined);
});
