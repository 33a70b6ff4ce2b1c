import test from 'ava';
import { READING_SWITCHES } from '../../../dist/sim/types.js';
import { answers, bench, statuses, withRegisters } from './bench.mjs';

const MMCST0 = 0x08;
const MMCTOR = 0x14;

async function expectReading(t, isOn, { board, card, unknown = [] } = {}) {
  const reading = Object.fromEntries(READING_SWITCHES.map((name, at) => [name, isOn(at)]));
  const { run, isIntact } = bench(t);
  const { status, report, stats } = await run(['--yes'], { board: { reading, ...board }, card });
  const seen = answers(report);
  const told = READING_SWITCHES.map((name) => [name, seen[name]]);
  const expected = { ...reading, ...Object.fromEntries(unknown.map((name) => [name, undefined])) };
  t.deepEqual(Object.fromEntries(told), expected);
  t.like(seen, { stickyDxrdy: reading.stickyReady, trndneFirst: true, extraEvent: false });
  const soc = board?.soc ?? 'dm644x';
  t.like(seen, {
    completionsTaken: false,
    edmaDrains: true,
    dummySetTakesEvents: true,
    shortReadEvent: soc === 'dm365' || soc === 'da850',
    readNeedsDmatrig: soc === 'da850',
  });
  t.deepEqual(statuses(report), Array(4).fill('passed passed'));
  t.like({ status, ...report }, { status: 0, ok: true, complete: true });
  t.like(stats, { edmaArmed: false, transferring: false, busy: false, cards: ['tran'] });
  t.like(stats, { blocksCutShort: 0, modulePowered: false });
  t.true(isIntact());
}

// Any two switches differ in some bit of their number, so neither can pass for the other.
for (const bit of [1, 2, 4, 8, 16]) {
  for (const wanted of [0, bit]) {
    test(`it tells every switch: those with bit ${bit} ${wanted ? 'set' : 'clear'} are on`, (t) =>
      expectReading(t, (at) => (at & bit) === wanted));
  }
}

for (const [soc, preset, isOn, unknown] of [
  ['da850', 'emmc', true, ['silentLowThreshold']],
  ['dm365', 'sdsc', false, ['silentLowThreshold']],
  ['dm355', 'mmc', true, ['trafficTogglesDat3']],
]) {
  test(`${soc} with ${preset}: all ${isOn ? 'on' : 'off'}, but for what it cannot have`, (t) =>
    expectReading(t, () => isOn, { board: { soc }, card: { preset }, unknown }));
}

test('a kernel that takes completions is reported, and fails nothing', async (t) => {
  const { status, report } = await bench(t).run(['--yes'], { board: { completionsTaken: true } });
  t.like(answers(report), { completionsTaken: true, edmaCompletes: true });
  t.deepEqual([status, ...statuses(report)], [0, ...Array(4).fill('passed passed')]);
});

test('a card that is never busy leaves datdneWaits open', async (t) => {
  const { report } = await bench(t).run(['--yes'], { card: { timing: 'ideal' } });
  t.like(answers(report), { datdneWaits: undefined, trndneAtLastByte: true });
});

test('what the driver relies on fails the test when it does not hold', async (t) => {
  // No CRC flags, no TOUTRD, and a counter of 16 bits.
  const hidden = 0xe8;
  const tamper = withRegisters((real) => ({
    read: (at) => real.read(at) & (at === MMCST0 ? ~hidden : at === MMCTOR ? 0xff : ~0),
    pollEvents: (at, mask, us) => real.pollEvents(at, mask & ~hidden, us) & ~hidden,
  }));
  const { status, report } = await bench(t).run(['--reference-clock', '36MHz'], { tamper });
  const failures = report.findings.filter(({ relied, answer }) => relied && answer === false);
  t.deepEqual(
    failures.map(({ id }) => id),
    ['responseCrc', 'dataTimeout', 'timeoutWidth', 'unansweredWrite', 'dataCrc', 'clockRate'],
  );
  t.like({ status, ...report }, { status: 1, ok: false });
});
