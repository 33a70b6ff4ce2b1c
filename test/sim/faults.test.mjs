import { readFileSync } from 'node:fs';
import test from 'ava';
import { pattern, same } from '../helpers/scratch.mjs';
import { CMD, MiB, Rig, ST0 } from './rig.mjs';

const DATA = pattern(512);
const ENDINGS = ST0.DATDNE | ST0.ERRORS;

/** A selected card that holds DATA in sector 0, and then gets the fault. */
function afflicted(t, fault) {
  const rig = new Rig(t).select();
  rig.write(24, 0, DATA);
  rig.sim.addFault(fault);
  return rig;
}

/** Which of twelve reads, of sectors 0 to 11, a fault spoils. */
function spoiled(t, conditions, prepare = () => {}) {
  const rig = afflicted(t, { effect: 'data-crc', ...conditions });
  prepare(rig);
  return [...Array(12).keys()].filter((sector) => {
    rig.resetLogic();
    rig.read(17, sector);
    return rig.seen & ST0.CRCRD;
  });
}

test('a fault fires only when all its conditions hold', (t) => {
  const all = [...Array(12).keys()];
  const cases = [
    [{ sectors: [3, 5] }, [3, 4, 5]],
    [{ sectors: [3, 5], times: 2 }, [3, 4]],
    [{ every: 5 }, [4, 9]],
    [{ skip: 2, every: 3, times: 2 }, [4, 7]],
    [{ command: 'cmd17', argument: 6 }, [6]],
    [{ command: 'CMD18' }, []],
    [{ direction: 'write' }, []],
    [{ aboveHz: 10e6, width: 4, untilMs: 1000 }, all],
    [{ aboveHz: 20e6 }, []],
    [{ width: 1 }, []],
    [{ untilMs: 1 }, []],
    [{ fromMs: 1000 }, []],
    [{ afterCommand: 'CMD13' }, []],
  ];
  for (const [conditions, sectors] of cases) {
    t.deepEqual(spoiled(t, conditions), sectors, JSON.stringify(conditions));
  }
  t.deepEqual(
    spoiled(t, { afterCommand: 'CMD13' }, (rig) => rig.status()),
    all,
  );
  t.deepEqual(
    spoiled(t, {}, (rig) => rig.sim.clearFaults()),
    [],
  );
});

test('a seed repeats its random faults', (t) => {
  const [first, again, other] = [1, 1, 2].map((seed) => spoiled(t, { probability: 0.5, seed }));
  t.deepEqual(first, again);
  t.notDeepEqual(first, other);
});

// Effect: the flags that end a read of sector 0, whether its bytes are right, and the next status.
const READS = [
  [{ effect: 'no-response' }, ST0.TOUTRS, false, 0x900],
  [{ effect: 'command-crc' }, ST0.TOUTRS, false, 0x800900],
  [{ effect: 'response-crc' }, ST0.CRCRS | ST0.DATDNE, true, 0x900],
  [{ effect: 'data-crc' }, ST0.CRCRD, false, 0x900],
  [{ effect: 'stuck-line', line: 3 }, ST0.CRCRD, false, 0x900],
  // The CRC16 of nothing but zeros is zero.
  [{ effect: 'stuck-line', line: 3, level: 0 }, ST0.DATDNE, false, 0x900],
  [{ effect: 'stuck-line', line: 4 }, ST0.DATDNE, true, 0x900],
  [{ effect: 'stuck-line', line: 0 }, ST0.TOUTRD, false, 0xb00],
  [{ effect: 'corrupt' }, ST0.DATDNE, false, 0x900],
  [{ effect: 'data-timeout' }, ST0.TOUTRD, false, 0xb00],
  [{ effect: 'ecc-failed' }, ST0.TOUTRD, false, 0x200b00],
  [{ effect: 'slow-read', ms: 10 }, ST0.DATDNE, true, 0x900],
  [{ effect: 'slow-read', ms: 500 }, ST0.TOUTRD, false, 0xb00],
  [{ effect: 'hang' }, 0, false, 0x900],
  [{ effect: 'remove' }, ST0.TOUTRS, false, undefined],
  [{ effect: 'remove', at: 'block' }, ST0.TOUTRD, false, undefined],
  [{ effect: 'die' }, ST0.TOUTRS, false, undefined],
];

for (const [fault, flags, isRight, status] of READS) {
  test(`a read with ${JSON.stringify(fault)}`, (t) => {
    const rig = afflicted(t, { ...fault, command: 'CMD17' });
    t.is(same(rig.read(17, 0), DATA), isRight);
    rig.until(ST0.DATDNE | ST0.CRCRD | ST0.TOUTRD);
    t.is(rig.seen & ENDINGS, flags);
    t.is(rig.status(), status);
  });
}

// Effect on the third of four blocks: the ending, CMD12's status, ACMD22, and the blocks stored.
const WRITES = [
  ['data-crc', ST0.CRCWR, 0xd00, 2, [0, 1]],
  ['data-timeout', ST0.CRCWR, 0xd00, 2, [0, 1]],
  ['write-error', ST0.CRCWR, 0x80d00, 2, [0, 1]],
  ['drop-write', ST0.DATDNE, 0xd00, 4, [0, 1, 3]],
  ['corrupt', ST0.DATDNE, 0xd00, 4, [0, 1, 3]],
];

for (const [effect, flags, status, count, stored] of WRITES) {
  test(`a write with ${effect}`, (t) => {
    const rig = afflicted(t, { effect, sectors: [12, 12] });
    t.is(rig.write(25, 10, Buffer.concat([DATA, DATA, DATA, DATA])), flags);
    rig.resetLogic();
    t.is(rig.stop(), status);
    t.deepEqual([...rig.app().read(22, 0, 1, 4)], [0, 0, 0, count]);
    const image = readFileSync(rig.file);
    const holdsData = (block) => same(image.subarray((10 + block) * 512, (11 + block) * 512), DATA);
    t.deepEqual([0, 1, 2, 3].filter(holdsData), stored);
  });
}

test('a lost response hides a command that took effect', (t) => {
  const rig = afflicted(t, { effect: 'lost-response', times: 1 });
  t.is(rig.command(CMD.R1 | 18, 0), undefined);
  t.is(rig.status(), 0xb00);
});

test('status sets bits in one response', (t) => {
  const rig = afflicted(t, { effect: 'status', bits: 1 << 20, times: 1 });
  t.deepEqual([rig.status(), rig.status()], [0x100900, 0x900]);
});

test('busy lasts as long as it is told', (t) => {
  const rig = afflicted(t, { effect: 'busy', ms: 600 });
  t.is(rig.write(24, 0, DATA), 0);
  t.deepEqual([rig.idle(390), rig.idle(20)], [false, true]);
});

test('busy without a time outlasts CMD0, but not clearFaults', (t) => {
  const rig = afflicted(t, { effect: 'busy', command: 'CMD24' });
  rig.write(24, 1, DATA);
  rig.command(CMD.NONE);
  t.false(rig.idle(5000));
  rig.sim.clearFaults();
  t.true(rig.idle(1));
  t.is(rig.status(), 0x900);
});

test('a card that was reset or died identifies again', (t) => {
  for (const effect of ['reset', 'die']) {
    const rig = afflicted(t, { effect, skip: 1, times: 1 });
    t.deepEqual([rig.status(), rig.status(), rig.status()], [0x900, undefined, undefined]);
    t.is(rig.wake().command(CMD.R1 | 55), effect === 'die' ? undefined : 0x120);
    rig.sim.clearFaults();
    t.true(same(rig.select().read(17, 0), DATA));
  }
});

test('pulling the card mid-block fails the CRC', (t) => {
  const rig = new Rig(t).select();
  rig.dma(false, 0, 4, 0);
  rig.port.delay(30);
  rig.sim.remove();
  t.is(rig.until(ENDINGS), ST0.CRCRD);
});

test('cards that are hard to start', (t) => {
  const deaf = new Rig(t, { card: { resetsNeeded: 3 } });
  t.deepEqual(
    [1, 2, 3].map(() => deaf.wake().command(CMD.R1 | 55)),
    [undefined, undefined, 0x120],
  );

  const faults = [{ effect: 'all-ones', command: 'ACMD41' }];
  t.is(new Rig(t, { card: { faults } }).wake().powerUp(), 0xffffffff);

  const slow = new Rig(t, { card: { powerUpMs: 2100 } }).select();
  t.is(Math.floor(slow.sim.nowUs / 1e5), 21);
});

for (const [kind, low, high] of [
  ['wrap', 2, 2],
  ['discard', 1, 0],
]) {
  test(`a ${kind} fake shows itself only once its cache has turned over`, (t) => {
    const rig = new Rig(t, { card: { fake: { kind, realBytes: MiB, cacheBytes: 2048 } } }).select();
    const write = (sector, byte) => rig.write(24, sector, new Uint8Array(512).fill(byte));
    const both = () => [rig.read(17, 5)[0], rig.read(17, 2053)[0]];
    write(5, 1);
    write(2053, 2);
    t.deepEqual(both(), [1, 2]);
    for (const sector of [10, 11, 12, 13]) write(sector, 3);
    t.deepEqual(both(), [low, high]);
  });
}
