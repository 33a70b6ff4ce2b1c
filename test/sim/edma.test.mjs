import test from 'ava';
import { pattern, same } from '../helpers/scratch.mjs';
import { CMD, EDMA, OPT, Rig, ST0 } from './rig.mjs';

const RX = 26;
const BIT = 2 ** RX;
const SOURCE = pattern(256);

/** A rig whose DMA buffer starts with SOURCE, and a set that copies from there to offset 256. */
function copier(t) {
  const rig = new Rig(t, { card: null, linkSets: [126, 127] });
  rig.buffer.copyIn(0, SOURCE);
  const set = { src: rig.buffer.address, dst: rig.buffer.address + 256, acnt: 4, bcnt: 1, ccnt: 1 };
  const trigger = (times = 1) => {
    while (times-- > 0) rig.edma.write(EDMA.ESR, BIT);
  };
  const copied = (length) => [...rig.memory(length, 256)];
  return { rig, set, trigger, copied };
}

const words = (...starts) =>
  starts.flatMap((at) => (at < 0 ? [0, 0, 0, 0] : [...SOURCE.subarray(at, at + 4)]));
const setOf = (rig) =>
  [0, 1, 2, 3, 4, 5, 6, 7].map((at) => rig.edma.read(EDMA.PARAM + 32 * RX + 4 * at));

test('CCCFG gives each chip’s channels, sets and queues', (t) => {
  const config = (soc) => new Rig(t, { soc, card: null }).edma.read(EDMA.CCCFG) & 0x1077007;
  t.deepEqual(['dm644x', 'dm365', 'da850'].map(config), [0x13005, 0x34005, 0x13004]);
});

test('A-sync moves an array for each event, and CIDX steps from the last array', (t) => {
  const { rig, set, trigger, copied } = copier(t);
  const steps = { srcbidx: 8, srccidx: 32, dstbidx: 4, dstcidx: 4 };
  rig.param(RX, { ...set, ...steps, bcnt: 2, bcntrld: 2, ccnt: 2 });
  trigger(3);
  t.deepEqual(copied(16), words(0, 8, 40, -1));
});

test('AB-sync moves a frame for each event, and CIDX steps from the first array', (t) => {
  const { rig, set, trigger, copied } = copier(t);
  const steps = { src: set.src + 8, srcbidx: -8, srccidx: 32, dstbidx: 4, dstcidx: 8 };
  rig.param(RX, { ...set, ...steps, opt: OPT.AB | OPT.TCINTEN | (RX << 12), bcnt: 2, ccnt: 2 });
  trigger();
  t.is(rig.edma.read(EDMA.IPR), 0);
  trigger();
  t.deepEqual(copied(16), words(8, 0, 40, 32));
  t.is(rig.edma.read(EDMA.IPR), BIT);
  t.deepEqual(setOf(rig), [0, 0, 0, 0, 0, 0xffff, 0, 0]);
});

test('an exhausted set is replaced by its link, however that is written', (t) => {
  const { rig, set, trigger, copied } = copier(t);
  rig.param(RX, { ...set, link: 0x4000 + 32 * 126 });
  rig.param(126, { ...set, src: set.src + 16, dst: set.dst + 4, link: 32 * 127 });
  rig.param(127, { ...set, src: set.src + 64, dst: set.dst + 8 });
  trigger(3);
  t.deepEqual(copied(12), words(0, 16, 64));
});

test('a static set is never updated', (t) => {
  const { rig, set, trigger } = copier(t);
  rig.param(RX, { ...set, opt: OPT.STATIC });
  const before = setOf(rig);
  trigger(2);
  t.deepEqual(setOf(rig), before);
});

test('completion chains to the channel that TCC names', (t) => {
  const { rig, set, trigger, copied } = copier(t);
  rig.param(RX, { ...set, opt: OPT.TCCHEN | ((RX + 1) << 12) });
  rig.param(RX + 1, { ...set, src: set.src + 20, dst: set.dst + 4 });
  trigger();
  t.deepEqual(copied(8), words(0, 20));
});

test('a dummy set swallows an event; a null set blocks the channel until SECR', (t) => {
  const { rig, set, trigger, copied } = copier(t);
  const errors = () => [rig.edma.read(EDMA.EMR), rig.edma.read(EDMA.SER)];
  rig.param(RX, { ccnt: 1 });
  trigger();
  t.deepEqual(errors(), [0, 0]);
  trigger();
  t.deepEqual(errors(), [BIT, BIT]);
  rig.param(RX, set);
  trigger();
  t.deepEqual(copied(4), words(-1));
  rig.edma.write(EDMA.SECR, BIT);
  t.deepEqual(copied(4), words(0));
});

test('an event is latched while the channel is disabled, and fires on enabling', (t) => {
  const rig = new Rig(t).select();
  const data = pattern(512);
  rig.write(24, 0, data);
  rig.edma.write(EDMA.EECR, rig.arm(false, 512));
  rig.prepare(false, 1);
  rig.start(CMD.READ | 17, 0);
  t.is(rig.until(ST0.DATDNE, 5), 0);
  t.is(rig.edma.read(EDMA.ER) & BIT, BIT);
  rig.edma.write(EDMA.EESR, BIT);
  t.truthy(rig.until(ST0.DATDNE));
  t.true(same(rig.memory(512), data));
});

test('a transfer gives exactly one event for each threshold', (t) => {
  for (const toCard of [true, false]) {
    const rig = new Rig(t).select();
    rig.dma(toCard, 0, 4);
    t.deepEqual([rig.sim.stats.dmaEvents, rig.edma.read(EDMA.EMR)], [64, 0]);
  }
});

test('a frame smaller than the threshold stalls the transfer', (t) => {
  const rig = new Rig(t).select();
  rig.arm(false, 1024, { bcnt: 4, dstcidx: 16 });
  rig.prepare(false, 1);
  rig.start(CMD.READ | 17, 0);
  t.is(rig.until(ST0.DATDNE, 5), 0);
});

test('a shadow region reaches only the channels in its DRAE', (t) => {
  const { rig } = copier(t);
  rig.edma.write(EDMA.DRAE, BIT);
  rig.edma.write(EDMA.SHADOW + EDMA.EESR, 3 * BIT);
  t.is(rig.edma.read(EDMA.EER), BIT);
  rig.edma.write(EDMA.EESR, 2 * BIT);
  t.is(rig.edma.read(EDMA.SHADOW + EDMA.EER), BIT);
});

test('a DM355 routes no RX event until EVTMUX says so', (t) => {
  const rig = new Rig(t, { soc: 'dm355' }).select();
  rig.port.map(0x01c40000, 0x100).write(0x1c, 4);
  t.is(rig.dma(false, 0, 1, 5), 0);
});
