import test from 'ava';
import { pattern } from '../helpers/scratch.mjs';
import { CMD, EDMA, REG, Rig } from './rig.mjs';

const system = (rig) => rig.port.map(0x01c40000, 0x1000);

function programCsd(rig, flags) {
  const csd = Buffer.from(rig.select().csd, 'hex');
  csd[14] |= flags;
  rig.write(27, 0, csd);
}

function dmaRead(rig, changes) {
  rig.select().arm(false, 512, changes);
  rig.prepare(false, 1);
  rig.command(CMD.READ | 17, 0);
  rig.port.delay(100);
}

function tooFast(rig, hz) {
  rig.select(1).clock(hz);
  rig.status();
}

const MISTAKES = [
  ['a gated controller', /module was gated/, (rig) => rig.get('ST1'), { boot: 'linux' }],
  ['gated EDMA', /EDMA's module was gated/, (rig) => rig.edma.read(EDMA.ER), { boot: 'cold' }],
  ['pads off', /pads powered down/, (rig) => (system(rig).write(0x48, 3), rig.wake())],
  ['pins not muxed', /pins given/, (rig) => (system(rig).write(4, 0x200), rig.wake())],
  ['another peripheral’s pins', /another peripheral's bits/, (rig) => system(rig).write(4, 1)],
  ['a write to the PLL', /PLL/, (rig) => system(rig).write(0x910, 1)],
  ['an address with no register', /no register/, (rig) => system(rig).read(0xffc)],
  ['gating EDMA', /switched off/, (rig) => rig.port.map(rig.chip.psc, 0x1000).write(0xa08, 2)],
  ['a CPU underrun', /underrun: the CPU/, (rig) => rig.get('DRR')],
  [
    'a CPU overrun',
    /overrun: the CPU/,
    (rig) => (rig.prepare(true, 1), rig.pump(true, pattern(36), { levelMask: 0 })),
  ],
  ['an EDMA underrun', /underrun: EDMA/, (rig) => dmaRead(rig, { bcnt: 16 })],
  [
    'an EDMA overrun',
    /overrun: EDMA/,
    (rig) => {
      rig.select().arm(true, 512, { bcnt: 16 });
      rig.prepare(true, 1);
      rig.start(CMD.WRITE | CMD.DMATRIG | 24, 0);
    },
  ],
  [
    'DMA past the buffer',
    /wrote to 0x83400000, outside/,
    (rig) => dmaRead(rig, { dst: rig.buffer.address + rig.buffer.bytes - 32 }),
  ],
  ['constant-address mode', /constant-address/, (rig) => dmaRead(rig, { opt: 5 })],
  ['another channel’s TCC', /TCC/, (rig) => dmaRead(rig, { opt: 0x100004 })],
  ['another channel’s bit', /another EDMA channel/, (rig) => rig.edma.write(EDMA.EECR, 2 ** 25)],
  ['a high channel’s bit', /another EDMA channel/, (rig) => rig.edma.write(EDMA.ICR + 4, 2 ** 26)],
  ['another channel’s set', /another EDMA channel/, (rig) => rig.param(127, {})],
  ['another channel’s queue', /another EDMA channel/, (rig) => rig.edma.write(0x24c, 1)],
  ['no start-up clocks', /74 start-up clocks/, (rig) => (rig.clock(400e3), rig.command(CMD.NONE))],
  [
    'fast identification',
    /identification allows 400000/,
    (rig) => (rig.wake().clock(420e3), rig.powerUp()),
  ],
  ['SD above 25 MHz unswitched', /mode allows 25000000/, (rig) => tooFast(rig, 50e6)],
  [
    'MMC above its TRAN_SPEED',
    /mode allows 20000000/,
    (rig) => tooFast(rig, 25e6),
    { card: { preset: 'mmc' } },
  ],
  ['no CLKEN', /CLKEN clear/, (rig) => (rig.select().set({ CLK: 2 }), rig.status())],
  ['fast open-drain', /open-drain/, (rig) => rig.select().command(0x20d, rig.rca)],
  [
    'push-pull to several MMCs',
    /push-pull to several/,
    (rig) => {
      rig.sim.insert({ file: rig.path('second.img'), card: 'mmc' });
      rig.wake().command(CMD.R3 | 1, 0xff8000);
    },
    { card: { preset: 'mmc' } },
  ],
  [
    'a command over a command',
    /before the last command had ended/,
    (rig) => (rig.wake().start(CMD.NONE), rig.mmc.write(REG.CMD, CMD.NONE)),
  ],
  [
    'a new argument mid-command',
    /MMCARGHL/,
    (rig) => (rig.wake().start(CMD.NONE), rig.set({ ARG: 1 })),
  ],
  ['the wrong FIFO direction', /FIFODIR/, (rig) => rig.select().start(CMD.WRITE | 24, 0)],
  ['PERM_WRITE_PROTECT', /PERM_WRITE_PROTECT, which can never/, (rig) => programCsd(rig, 0x20)],
  ['a CSD with a stale CRC', /wrong CRC7/, (rig) => programCsd(rig, 0x10)],
  [
    'a one-time EXT_CSD byte',
    /byte 162 .* never be undone/,
    (rig) => rig.select().switchExtCsd(162, 1),
    { card: { preset: 'emmc' } },
  ],
];

for (const [name, message, mistake, options] of MISTAKES) {
  test(`${name} is a driver error, for the next call and for close`, (t) => {
    const rig = new Rig(t, options);
    const expected = { code: 'DRIVER_ERROR', message };
    t.throws(() => (mistake(rig), rig.port.now()), expected);
    t.throws(() => rig.port.close(), expected);
  });
}

test('a driver error that no call has shown is thrown by the simulator’s close', (t) => {
  const rig = new Rig(t);
  rig.get('DRR');
  t.throws(() => rig.sim.close(), { code: 'DRIVER_ERROR' });
});
