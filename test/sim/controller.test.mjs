import { readFileSync } from 'node:fs';
import test from 'ava';
import { pattern, same } from '../helpers/scratch.mjs';
import { CHIPS, CMD, REG, Rig, ST0, ST1 } from './rig.mjs';

for (const name of Object.keys(CHIPS)) {
  test(`${name} moves blocks by the CPU and by EDMA`, (t) => {
    const [soc, slot] = name.split(' ');
    const rig = new Rig(t, { soc, slot: Number(slot) }).select();
    const data = pattern(4096);
    t.is(rig.write(25, 3, data), ST0.DATDNE);
    t.is(rig.stop(), 0xd00);
    t.is(rig.dma(false, 3, 8), ST0.DATDNE);
    t.is(rig.stop(), 0xb00);
    t.is(rig.dma(true, 11, 8), ST0.DATDNE);
    rig.stop();
    t.true(same(rig.read(18, 11, 8), data));
    t.true(same(readFileSync(rig.file).subarray(11 * 512, 19 * 512), data));
    t.is(rig.sim.stats.clockHz, rig.chip.hz / 2 / Math.ceil(rig.chip.hz / 40e6));
  });
}

test('the PSC takes time to enable the module, and the pads need power', (t) => {
  const rig = new Rig(t, { boot: 'linux' });
  const psc = rig.port.map(rig.chip.psc, 0x1000);
  const state = () => psc.read(0x800 + 4 * 15) & 0x3f;
  psc.write(0xa00 + 4 * 15, 3);
  psc.write(0x120, 1);
  t.deepEqual([psc.read(0x128), state()], [1, 2]);
  t.true(psc.pollLevel(0x128, 1, 0, 100));
  t.is(state(), 3);

  const system = rig.port.map(0x01c40000, 0x1000);
  t.is((system.read(0x28) >>> 12) & 0xffff, 0xb700);
  t.is((27e6 * (system.read(0x910) + 1)) / ((system.read(0x964) & 31) + 1), 99e6);
  system.write(0x48, 0);
  t.is(rig.select().status(), 0x900);
});

for (const [width, readClocks, writeClocks] of [
  [1, 4116, 4123],
  [4, 1044, 1051],
  [8, 532, 539],
]) {
  test(`an ideal block on ${width} lines takes ${readClocks} or ${writeClocks} clocks`, (t) => {
    const rig = new Rig(t, { soc: 'da850', card: { preset: 'emmc' } }).select(width);
    const clocks = (toCard, blocks) => {
      const start = rig.sim.nowUs;
      rig.dma(toCard, 0, blocks);
      rig.stop();
      return ((rig.sim.nowUs - start) * rig.sim.stats.clockHz) / 1e6;
    };
    rig.status();
    t.is(Math.round((clocks(false, 101) - clocks(false, 1)) / 100), readClocks);
    t.is(Math.round((clocks(true, 101) - clocks(true, 1)) / 100), writeClocks);
  });
}

for (const accessBytes of [1, 2, 3, 4]) {
  for (const bigEndian of [false, true]) {
    test(`${accessBytes}-byte accesses, ${bigEndian ? 'big' : 'little'}-endian`, (t) => {
      const rig = new Rig(t).select();
      rig.set({ CTL: bigEndian ? 0x604 : 4 });
      const [data, back] = [pattern(512), new Uint8Array(512)];
      const fifo = { accessBytes, bigEndian, burstBytes: 32 - (32 % accessBytes) };
      const fifoBits = 4 | ((4 - accessBytes) << 3);
      rig.prepare(true, 1, 512, fifoBits);
      rig.start(CMD.WRITE | 24, 0);
      rig.pump(true, data, fifo);
      t.is(rig.until(ST0.DATDNE | ST0.ERRORS), ST0.DATDNE);
      t.true(same(readFileSync(rig.file).subarray(0, 512), data));

      rig.prepare(false, 1, 512, fifoBits);
      rig.start(CMD.READ | 17, 0);
      const done = rig.pump(false, back, fifo);
      rig.pump(false, back.subarray(done), { ...fifo, levelMask: 0 });
      t.true(same(back, data));
    });
  }
}

test('a full FIFO stops the clock and loses nothing', (t) => {
  const rig = new Rig(t).select();
  const [data, back] = [pattern(512), new Uint8Array(512)];
  rig.write(24, 0, data);
  rig.prepare(false, 1);
  rig.start(CMD.READ | 17, 0);
  t.is(rig.until(ST0.DATDNE | ST0.ERRORS, 500), 0);
  t.is(rig.get('ST1') & ~ST1.DAT3, 0x4a);
  rig.pump(false, back.subarray(0, 480));
  rig.until(ST0.DATDNE);
  t.is(rig.get('ST1') & ~ST1.DAT3, ST1.FULL);
  rig.pump(false, back.subarray(480));
  t.true(same(back, data));
});

test('a read shorter than the threshold raises DATDNE and no DRRDY', (t) => {
  const rig = new Rig(t).select();
  t.is(Buffer.from(rig.app().read(51, 0, 1, 8)).toString('hex'), '0235800000000000');
  t.is(rig.seen & (ST0.DATDNE | ST0.DRRDY), ST0.DATDNE);
});

test('the read time-out counts 21 bits of clocks, 26 on a DA850, and 0 is never', (t) => {
  const waited = (options, TOR, TOD) => {
    const rig = new Rig(t, options).select();
    rig.set({ TOR, TOD });
    rig.prepare(false, 1);
    rig.command(CMD.READ | 13, rig.rca);
    const start = rig.sim.nowUs;
    if (!rig.until(ST0.TOUTRD, 1000)) return Infinity;
    return Math.round(((rig.sim.nowUs - start) * rig.sim.stats.clockHz) / 1e6 / 0x10000);
  };
  t.is(waited({}, 0x3fff, 0xffff), 32);
  t.is(waited({ soc: 'da850' }, 0x3fff, 0xffff), 64);
  t.is(waited({}, 0xff, 0), Infinity);
});

test('only a DA850 has DIV4, and its PLL can be set', (t) => {
  const hz = (options) => {
    const rig = new Rig(t, options);
    rig.set({ CLK: 0x300 });
    return rig.sim.stats.clockHz;
  };
  t.deepEqual(
    [{ soc: 'da830' }, { soc: 'da850' }, { soc: 'da850', pllm: 18, postdiv: 1 }].map(hz),
    [75e6, 37.5e6, 57e6],
  );
});

test('a write that nobody answers gives CRCWR with MMCDRSP 0x9F', (t) => {
  const rig = new Rig(t).select();
  t.is(rig.write(24, 0, pattern(1024)), ST0.CRCWR);
  t.deepEqual([rig.get('DRSP'), rig.get('NBLC')], [0x9f, 1]);
});

test('with NBLK 0 a write runs until CMD12', (t) => {
  const rig = new Rig(t).select();
  const data = pattern(2048);
  rig.prepare(true, 0);
  rig.start(CMD.WRITE | 25, 0);
  rig.pump(true, data);
  t.is(rig.until(ST0.DATDNE | ST0.TRNDNE, 5), 0);
  t.is(rig.get('ST1') & (ST1.DXEMP | ST1.CLKSTP), ST1.DXEMP);
  rig.stop();
  t.true(same(readFileSync(rig.file).subarray(0, 2048), data));
});

test('CMD12 may follow TRNDNE at once, and BSYDNE waits for the card', (t) => {
  const rig = new Rig(t, { card: { timing: 'typical' } }).select();
  const data = pattern(1024);
  rig.prepare(true, 2);
  rig.start(CMD.WRITE | 25, 0);
  rig.pump(true, data);
  t.is(rig.until(ST0.TRNDNE | ST0.DATDNE), ST0.TRNDNE);
  rig.command(CMD.R1B | 12);
  t.is(rig.seen & ST0.BSYDNE, 0);
  t.is(rig.status(), 0xe00);
  t.truthy(rig.until(ST0.BSYDNE));
  t.true(same(readFileSync(rig.file).subarray(0, 1024), data));
});

test('MMC streams start and end at any byte', (t) => {
  const rig = new Rig(t, { card: { preset: 'mmc' } }).select(1);
  const [data, back] = [pattern(701), new Uint8Array(704)];
  rig.prepare(true, 0);
  rig.start(CMD.WRITE | CMD.STREAM | 20, 100);
  rig.pump(true, data);
  rig.mmc.pollLevel(REG.ST1, ST1.DXEMP, ST1.DXEMP, 1000);
  rig.stop();
  rig.prepare(false, 0);
  rig.start(CMD.READ | CMD.STREAM | 11, 99);
  rig.pump(false, back);
  t.is(rig.stop(), 0xb00);
  t.true(same(back, Uint8Array.of(0, ...data, 0, 0)));
});

test('a width that the card does not use gives CRC errors and wrong bytes', (t) => {
  const rig = new Rig(t).select();
  const data = pattern(512);
  rig.write(24, 0, data);
  rig.set({ CTL: 0 });
  t.false(same(rig.read(17, 0), data));
  t.is(rig.seen & (ST0.DATDNE | ST0.ERRORS), ST0.CRCRD);
  rig.resetLogic();
  t.is(rig.write(24, 0, data), ST0.CRCWR);
  t.not(rig.get('DRSP'), 0x9f);
});

test('DAT3 shows a card come and go only on a board that pulls it down', (t) => {
  for (const dat3PullDown of [true, false]) {
    const rig = new Rig(t, { card: null, dat3PullDown });
    const sensed = () => [rig.get('ST0') & ST0.DATED, rig.get('ST1') & ST1.DAT3];
    rig.set({ CTL: 0xc0 });
    rig.sim.insert({ file: rig.file });
    t.deepEqual(sensed(), [dat3PullDown ? ST0.DATED : 0, ST1.DAT3]);
    rig.sim.remove();
    t.deepEqual(sensed(), dat3PullDown ? [ST0.DATED, 0] : [0, ST1.DAT3]);
  }
});

test('clearing CLKEN holds up a command under way', (t) => {
  const rig = new Rig(t).select();
  rig.start(CMD.R1 | 13, rig.rca);
  rig.set({ CLK: 2 });
  t.is(rig.until(ST0.RSPDNE, 5), 0);
  rig.set({ CLK: 0x102 });
  t.truthy(rig.until(ST0.RSPDNE, 1));
});
