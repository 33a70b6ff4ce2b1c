import test from 'ava';
import { preflight } from '../../../dist/driver/soc/preflight.js';
import { cpuinfo, EV3, EVM, machine, uio } from './machines.mjs';

const MIB = 2 ** 20;
const DRIVER = 'sys/bus/platform/drivers/davinci_mmc';

function refuses(t, files, options, code, message) {
  t.throws(() => preflight(machine(t, files), options), { code, message });
}

test('each board that Linux names is recognised', (t) => {
  const boards = {
    dm644x: ['DaVinci DM644x EVM', 'Neuros OSD2', 'Lyrtech SFFSDR'],
    dm355: ['DaVinci DM355 EVM', 'DaVinci DM355 leopard'],
    dm365: ['DaVinci DM365 EVM', 'DaVinci DM368 IPNC'],
    da830: ['DaVinci DA830/OMAP-L137/AM17x EVM'],
    da850: [
      'DaVinci DA850/OMAP-L138/AM18x EVM',
      'AM18x/OMAP-L138 Hawkboard',
      'MityDSP-L138/MityARM-1808',
    ],
  };
  for (const [soc, names] of Object.entries(boards)) {
    for (const name of names)
      t.is(preflight(machine(t, { ...EVM, 'proc/cpuinfo': cpuinfo(name) }), {}).soc, soc);
  }
  t.is(preflight(machine(t, { ...EV3, 'proc/cpuinfo': cpuinfo('Unknown') }), {}).soc, 'da850');
});

test('other machines are refused, even with --soc', (t) => {
  const others = [
    'model name\t: Xeon\n',
    'CPU part\t: 0xd08\nHardware\t: BCM2835\n',
    cpuinfo('DaVinci DM646x EVM'),
    undefined,
  ];
  for (const text of others) {
    for (const options of [{}, { soc: 'dm644x' }]) {
      refuses(t, { ...EVM, 'proc/cpuinfo': text }, options, 'NO_CONTROLLER', /has no DaVinci/);
    }
  }
});

test('--soc names an unknown ARM926 board, but overrules neither the OS nor its RAM', (t) => {
  const unknown = { ...EVM, 'proc/cpuinfo': cpuinfo('Camera') };
  refuses(t, unknown, {}, 'NO_CONTROLLER', /Camera.*--soc/);
  t.is(preflight(machine(t, unknown), { soc: 'dm365' }).soc, 'dm365');
  refuses(t, EVM, { soc: 'da850' }, 'NO_CONTROLLER', /is a DM644x, not a DA850/);
  refuses(
    t,
    { ...unknown, 'proc/iomem': '00000000-07ffffff : System RAM\n' },
    { soc: 'dm644x' },
    'NO_CONTROLLER',
    /has RAM where/,
  );
  refuses(t, EVM, { slot: 1 }, 'BAD_ARGUMENT', /no slot 1/);
});

test("the kernel's driver is refused on our slot, and only there", (t) => {
  for (const device of ['dm6441-mmc.0', 'davinci_mmc.0', '1e10000.mmc', 'odd-name']) {
    refuses(
      t,
      { ...EVM, [`${DRIVER}/${device}`]: '' },
      {},
      'CONTROLLER_BUSY',
      /bound to.*built in/,
    );
  }
  const asModule = { ...EV3, [`${DRIVER}/1c40000.mmc`]: '', 'sys/module/davinci_mmc/refcnt': '0' };
  refuses(t, asModule, {}, 'CONTROLLER_BUSY', /rmmod davinci_mmc/);
  t.is(preflight(machine(t, asModule), { slot: 1 }).slot, 1);
  t.notThrows(() =>
    preflight(machine(t, { ...EVM, [`${DRIVER}/bind`]: '', [`${DRIVER}/uevent`]: '' }), {}),
  );
});

test('a host that outlived its unbinding, or shows only in /proc/iomem, is refused', (t) => {
  const leftOver = { 'sys/bus/platform/devices/dm6441-mmc.0/mmc_host/mmc0': '' };
  refuses(t, { ...EVM, ...leftOver }, {}, 'CONTROLLER_BUSY', /still has an MMC host/);
  refuses(
    t,
    { ...EVM, 'proc/iomem': `  01e10000-01e10fff : mmc0\n${EVM['proc/iomem']}` },
    {},
    'CONTROLLER_BUSY',
    /MMC host/,
  );
});

test('what cannot be checked is refused', (t) => {
  refuses(
    t,
    { ...EVM, 'sys/bus/platform/drivers/serial8250/bind': undefined },
    {},
    'NO_ACCESS',
    /mount -t sysfs/,
  );
  refuses(
    t,
    { ...EVM, 'proc/iomem': '00000000-00000000 : System RAM\n' },
    {},
    'NO_ACCESS',
    /as root/,
  );
});

test('a DMA buffer is never guessed, and comes from the option, UIO or the command line', (t) => {
  t.like(preflight(machine(t, EVM), {}), { dmaBuffer: undefined, uioDevice: undefined });
  const named = { ...EVM, 'proc/cmdline': 'mem=112M mmcsd.dma_buffer=2M@0x87000000\n' };
  t.deepEqual(preflight(machine(t, named), {}).dmaBuffer, { address: 0x87000000, bytes: 2 * MIB });
  const devices = {
    ...uio('uio0', ['0x01c20000', '0x1000']),
    ...uio('uio1', ['0x01e10000', '0x1000'], ['0x87400000', '0x100000']),
  };
  const both = machine(t, { ...named, ...devices });
  t.like(preflight(both, {}), { uioDevice: '/dev/uio1', dmaBuffer: { address: 0x87400000 } });
  const dmaBuffer = { address: 0x87800000, bytes: MIB };
  t.deepEqual(preflight(both, { dmaBuffer }).dmaBuffer, dmaBuffer);
});

test('a DMA buffer that could hurt is refused, with the words that make a good one', (t) => {
  const bad = (files, address, bytes, message) =>
    refuses(t, files, { dmaBuffer: { address, bytes } }, 'BAD_DMA_BUFFER', message);
  bad(EVM, 0x86fff000, MIB, /overlaps System RAM.*mem=108M mmcsd.dma_buffer=2M@0x86c00000/);
  bad(EVM, 0x7ff00000, 128 * MIB, /overlaps System RAM/);
  bad(EVM, 0x01c00000, MIB, /not in the DM644x's DDR/);
  bad(EVM, 0x87000200, MIB, /whole 4 KiB pages/);
  bad(EVM, 0x87000000, 4096, /smaller than 64 KiB/);
  bad(EV3, 0xc4000000, MIB, /fitted/);
  refuses(t, { ...EVM, 'proc/cmdline': 'mmcsd.dma_buffer=2M' }, {}, 'BAD_ARGUMENT', /SIZE@ADDRESS/);
});
