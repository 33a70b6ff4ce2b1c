// What shipped drivers do, and so what the model must allow: EV3RT's, TI's boot loader and others.
import test from 'ava';
import { pattern, same } from '../helpers/scratch.mjs';
import { CMD, EDMA, REG, Rig, ST0, ST1 } from './rig.mjs';

const TRAN = 0x900;

function firmware(t, options) {
  const rig = new Rig(t, options);
  rig.sim.setPrivileged(true);
  return rig;
}

test('on the second version, EDMA can read the 8-byte SCR, and no DRRDY comes', (t) => {
  const readScr = (soc) => {
    const rig = new Rig(t, { soc }).select().app();
    rig.arm(false, 0, { bcnt: 2, ccnt: 1 });
    rig.prepare(false, 1, 8);
    rig.start(CMD.READ | CMD.DMATRIG | 51, 0);
    rig.until(ST0.DATDNE);
    t.is(rig.seen & (ST0.DATDNE | ST0.DRRDY), ST0.DATDNE);
    const scr = Buffer.from(rig.memory(8)).toString('hex');
    return [rig.sim.stats.dmaEvents, rig.edma.read(EDMA.IPR), scr];
  };
  t.deepEqual(readScr('da850'), [1, 2 ** 16, '0235800000000000']);
  t.deepEqual(readScr('dm644x'), [0, 0, '0000000000000000']);
});

test('fast identification and fast open-drain commands work, with a warning', (t) => {
  const rig = firmware(t);
  rig.wake().clock(12e6);
  t.truthy(rig.powerUp() >>> 31);
  t.regex(rig.sim.warnings.join(), /identification allows 400000/);
  t.is(rig.select().command((CMD.R1 & ~CMD.PUSH_PULL) | 13, rig.rca), TRAN);
  t.true(rig.sim.warnings.includes('CMD13 was sent open-drain above 400 kHz'));
});

test('a command is judged by who wrote it, and not by who looks at its response', (t) => {
  const send = (isPrivileged) => {
    const rig = new Rig(t).select();
    rig.sim.setPrivileged(isPrivileged);
    rig.start((CMD.R1 & ~CMD.PUSH_PULL) | 13, rig.rca);
    rig.sim.setPrivileged(!isPrivileged);
    rig.port.delay(100);
    rig.sim.close();
  };
  t.notThrows(() => send(true));
  t.throws(() => send(false), { code: 'DRIVER_ERROR', message: /open-drain/ });
});

test('what cannot work is an error for a privileged driver too', (t) => {
  const rig = firmware(t);
  rig.get('DRR');
  t.throws(() => rig.sim.close(), { code: 'DRIVER_ERROR', message: /underrun/ });
});

for (const [when, us] of [
  ['while the command is going out', 0],
  ['after the response', 100],
]) {
  test(`adding DMATRIG ${when} starts a write, and sends no second command`, (t) => {
    const rig = new Rig(t, { soc: 'da850' }).select();
    rig.buffer.copyIn(0, pattern(512));
    rig.arm(true, 512);
    rig.prepare(true, 1);
    rig.start(CMD.WRITE | 24, 0);
    rig.port.delay(us);
    t.is(rig.sim.stats.dmaEvents, 0);
    rig.set({ CMD: rig.get('CMD') | CMD.DMATRIG });
    t.is(rig.until(ST0.DATDNE | ST0.ERRORS), ST0.DATDNE);
    t.is(rig.sim.stats.commands.CMD24, 1);
    t.true(same(rig.read(17, 0), pattern(512)));
  });
}

test('a 16-bit write changes half a register, with a warning', (t) => {
  const rig = new Rig(t).select();
  const write = (offset, value) => rig.sim.kernelWrite('mmc', offset, value, 2);
  rig.get('ST0');
  rig.seen = 0;
  write(REG.ARG + 2, rig.rca >>> 16);
  write(REG.ARG, 0x1234);
  t.is(rig.get('ARG'), (rig.rca | 0x1234) >>> 0);
  write(REG.CMD, CMD.R1 | 13);
  write(REG.CMD + 2, 0);
  t.is(rig.until(ST0.RSPDNE | ST0.ERRORS), ST0.RSPDNE);
  t.deepEqual([rig.get('RSP67'), rig.sim.stats.commands.CMD13], [TRAN, 1]);
  t.regex(rig.sim.warnings.join(), /0x01E10034 got a 16-bit write/);
});

test('without CLKEN the clock runs on demand, with a warning', (t) => {
  const rig = firmware(t, { soc: 'dm365' }).select();
  rig.write(24, 0, pattern(512));
  rig.set({ CLK: 2 });
  t.true(same(rig.read(17, 0), pattern(512)));
  t.truthy(rig.get('ST1') & ST1.CLKSTP);
  t.deepEqual(rig.sim.warnings, ['a command was sent with CLKEN clear']);
});

test('a read by the CPU needs DMATRIG only on DA8xx', (t) => {
  const flows = (soc) => {
    const rig = new Rig(t, { soc }).select();
    rig.prepare(false, 1);
    rig.start(CMD.READ | 17, 0);
    return rig.until(ST0.DRRDY, 10) !== 0;
  };
  t.deepEqual(['dm644x', 'dm365', 'da830', 'da850'].map(flows), [true, true, false, false]);
});
