import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import test from 'ava';
import { mmcsd, serveCommand } from '../../helpers/cli.mjs';
import { pattern, same } from '../../helpers/scratch.mjs';
import { answers, bench, CARD_SECTORS, partitioned, statuses, withBuffer } from './bench.mjs';

const PASSED = 'passed passed';
const ONE_MODE = ['--yes', '--mode', 'pio', '--wait', 'poll'];

test('it writes nothing without --yes, or after a no, and says so', async (t) => {
  for (const ask of [undefined, async () => 'n']) {
    const { status, report, stats } = await bench(t).run([], { ask });
    t.like({ status, ...report }, { status: 0, ok: true, complete: false });
    t.regex(report.modes[3].write.detail, /read-only; add --yes/);
    t.deepEqual([stats.commands.CMD24, stats.commands.CMD25], [undefined, undefined]);
  }
});

test('modes that the board lacks are skipped, with the reason', async (t) => {
  const { status, report } = await bench(t).run(['--yes'], { board: { uio: false, dmaBytes: 0 } });
  t.deepEqual(statuses(report), [PASSED, ...Array(3).fill('skipped skipped')]);
  t.regex(report.modes[1].read.detail, /no UIO device/);
  t.regex(report.modes[2].read.detail, /no DMA buffer/);
  t.like(answers(report), { eventInterrupts: undefined, lateDma: undefined });
  t.is(status, 0);
});

test('a UIO device that never interrupts fails', async (t) => {
  const tamper = (port) => ({
    ...port,
    openInterrupt: (device) => ({
      ...port.openInterrupt(device),
      wait: (us) => port.sleep(us).then(() => false),
    }),
  });
  const { status, report } = await bench(t).run([], { tamper });
  t.deepEqual([status, ...report.modes.map(({ read }) => read.code)].map(String), [
    ...['1', 'undefined', 'NO_INTERRUPT', 'undefined', 'NO_INTERRUPT'],
  ]);
});

test('a mode that reads wrong bytes fails, and then no mode writes', async (t) => {
  const tamper = withBuffer(() => ({ copyOut: (_, to) => to.fill(0) }));
  const { status, report, stats } = await bench(t).run(['--yes'], { tamper });
  t.deepEqual(statuses(report), [
    ...Array(2).fill('passed skipped'),
    ...Array(2).fill('failed skipped'),
  ]);
  t.deepEqual([status, stats.blocksWritten, answers(report).edmaCompletes], [1, 0, false]);
});

test('a mode that writes wrong bytes fails, and another mends the card', async (t) => {
  const { run, isIntact, journal } = bench(t);
  const tamper = withBuffer((real) => ({
    copyIn: (offset, from) =>
      real.copyIn(
        offset,
        from.map((byte) => byte ^ 1),
      ),
  }));
  const { status, report } = await run(['--yes'], { tamper });
  t.deepEqual(statuses(report), [PASSED, PASSED, 'passed failed', 'passed failed']);
  t.deepEqual([status, report.contents.state, existsSync(journal)], [1, 'restored', false]);
  t.true(isIntact());
});

test('a mode that garbles both ways alike is caught on a blank card', async (t) => {
  const { run, isIntact } = bench(t, Buffer.alloc(CARD_SECTORS * 512));
  const tamper = withBuffer((real) => ({
    copyIn: (offset, from) => real.copyIn(offset, Buffer.from(from).swap32()),
    copyOut(offset, to) {
      real.copyOut(offset, to);
      Buffer.from(to.buffer, to.byteOffset, to.length).swap32();
    },
  }));
  const { status, report } = await run(['--yes'], { tamper });
  t.deepEqual([status, report.modes[3].write.code], [1, 'VERIFY_FAILED']);
  t.true(isIntact());
});

test('if no mode can undo a write, it stops, and the journal can', async (t) => {
  const { run, isIntact, journal, file } = bench(t);
  const card = { faults: [{ direction: 'write', effect: 'corrupt' }], serial: 1 };
  const { status, report } = await run(['--yes'], { card });
  t.deepEqual(statuses(report), ['passed failed', ...Array(3).fill('passed skipped')]);
  t.deepEqual([status, report.contents.state, isIntact()], [1, 'not-restored', false]);
  t.true(report.contents.detail.includes(`probe --restore --force --journal ${journal}`));
  writeFileSync(`${file}.json`, '{"preset":"sdhc","serial":1}');
  const target = ['--sim', file, '--sim-card', `${file}.json`];
  t.like(await mmcsd(['probe', '--restore', '--force', '--yes', ...target]), { status: 0 });
  t.true(isIntact());
});

for (const step of ['stickyReady', 'writing by dma/poll', 'busyUntilStop']) {
  test(`interrupted at ${step}, it leaves the card as it was`, async (t) => {
    const { run, isIntact, journal } = bench(t);
    const onStep = (text, controller) => text.includes(step) && controller.abort();
    const { report, stats } = await run(['--yes'], { onStep });
    t.is(report.error.code, 'ABORTED');
    t.like(stats, { edmaArmed: false, transferring: false, cards: ['tran'] });
    t.deepEqual([isIntact(), existsSync(journal)], [true, false]);
  });
}

test('a power cut touches only blank, unused sectors, and the next run mends those', async (t) => {
  const { run, isIntact, file, image, journal } = bench(t);
  let waitsLeft = Infinity;
  const cut = () => {
    throw new Error('the power is cut');
  };
  const tamper = (port) =>
    waitsLeft < 0 ? cut() : { ...port, sleep: (us) => (--waitsLeft < 0 ? cut() : port.sleep(us)) };
  const onStep = (text) => text.includes('overfillHangs') && (waitsLeft = 5);
  t.regex((await run(['--yes'], { tamper, onStep })).report.error.message, /power is cut/);
  t.false(isIntact());
  t.true(same(readFileSync(file).fill(0, 1632 * 512, 1792 * 512), image));
  t.like((await run(ONE_MODE)).report, { ok: true, contents: { written: { sector: 1632 } } });
  t.deepEqual([isIntact(), existsSync(journal)], [true, false]);
});

for (const [name, image, args, sector] of [
  ['a boot loader fills the first gap', partitioned({ blankUntil: 0 }), [], undefined],
  ['only a partition is blank', partitioned({ start: 63, blankUntil: 4096 }), [], undefined],
  ['there is data and no table', Buffer.from(pattern(2 ** 22)).fill(0, 2048), [], undefined],
  ['the end is free', partitioned({ start: 63, count: 4033 }).fill(255, 2 ** 21), [], 4352],
  ['--scratch names sectors in use', partitioned({ blankUntil: 0 }), ['--scratch', '5000'], 5256],
]) {
  test(`where ${name}, it writes ${sector ? `from ${sector}` : 'nothing'}`, async (t) => {
    const { run, isIntact } = bench(t, image);
    const { status, report, stats } = await run([...ONE_MODE, ...args]);
    t.deepEqual([status, report.contents.written?.sector], [0, sector]);
    t.is(stats.blocksWritten > 0, sector !== undefined);
    if (!sector) t.regex(report.modes[0].write.detail, /--scratch/);
    t.true(isIntact());
  });
}

test('bad input is refused before anything is written', async (t) => {
  const { run, journal } = bench(t);
  writeFileSync(journal, 'notes');
  for (const [args, code] of [
    [['--scratch', '8000'], 'OUT_OF_RANGE'],
    [[], 'BAD_INPUT'],
  ]) {
    const { status, report, stats } = await run([...ONE_MODE, ...args]);
    t.deepEqual([status, report.error.code, stats.blocksWritten], [2, code, 0]);
  }
  t.is(readFileSync(journal, 'utf8'), 'notes');
});

test('a locked card needs its password, and a protected one is only read', async (t) => {
  const card = { password: 'secret', writeProtect: 'temporary' };
  t.is((await bench(t).run(ONE_MODE, { card })).report.error.code, 'CARD_LOCKED');
  const { status, report } = await bench(t).run([...ONE_MODE, '--password', 'secret'], { card });
  t.deepEqual([status, report.modes[0].write.detail], [0, 'the card is write-protected']);
});

test('an empty slot still gives a report', async (t) => {
  const board = { file: undefined, card: undefined };
  const { status, report } = await bench(t).run(ONE_MODE, { board });
  t.deepEqual([status, report.ok, report.modes[0].read.code], [3, false, 'NO_CARD']);
  t.is(report.asFound.JTAGID, '0x0b70002f');
});

test('the command prints a report of the model', async (t) => {
  const { file, isIntact } = bench(t);
  const { status, stdout } = await mmcsd(['selftest', '--sim', file, '--yes']);
  t.is(status, 0);
  t.regex(stdout, /^Result +passed \(on the model.*\nProgram +mmcsd \d.*\nChip +DM644x/);
  t.regex(stdout, /passed +dma\/irq +write/);
  t.true(isIntact());
});

test('through a link it runs the modes, and says where the rest is', async (t) => {
  const { file, journal, isIntact } = bench(t);
  const via = ['--via', `exec ${serveCommand('--sim', file)}`, '--journal', journal];
  const { status, json } = await mmcsd([
    'selftest',
    ...via,
    '--json',
    '--yes',
    '--mode',
    'dma',
    '--wait',
    'irq',
  ]);
  t.deepEqual([status, statuses(json)[3], json.findings], [0, PASSED, []]);
  t.regex(json.note, /mmcsd-board selftest/);
  t.true(isIntact());
});
