import test from 'ava';
import { pattern, same } from '../../helpers/scratch.mjs';
import { MIB, MODES, openSimulated, stored } from '../../helpers/sim.mjs';

const DATA = pattern(64 * 512);
const FULL_SPEED = { clockHz: 49_500_000, width: 4 };
const ONCE = { limits: { retries: 0 } };

const distinct = (steps) => [...new Set(steps)];

const TYPED = [
  ['read', { command: 'CMD18', effect: 'no-response' }, 'RESPONSE_TIMEOUT'],
  ['read', { command: 'CMD18', effect: 'response-crc' }, 'RESPONSE_CRC'],
  ['read', { sectors: [20, 20], effect: 'data-crc' }, 'DATA_CRC'],
  ['read', { sectors: [63, 63], effect: 'data-crc' }, 'DATA_CRC'],
  ['read', { sectors: [20, 20], effect: 'data-timeout' }, 'DATA_TIMEOUT'],
  ['read', { sectors: [20, 20], effect: 'ecc-failed' }, 'CARD_ERROR'],
  ['write', { command: 'CMD25', effect: 'no-response' }, 'RESPONSE_TIMEOUT'],
  ['write', { command: 'CMD12', effect: 'response-crc' }, 'RESPONSE_CRC'],
  ['write', { sectors: [63, 63], effect: 'data-crc' }, 'WRITE_CRC'],
  ['write', { sectors: [20, 20], effect: 'data-timeout' }, 'WRITE_TIMEOUT'],
  ['write', { sectors: [63, 63], effect: 'write-error' }, 'CARD_ERROR'],
  ['write', { sectors: [20, 20], effect: 'busy', ms: 5000 }, 'BUSY_TIMEOUT'],
];

for (const modes of MODES) {
  test(`${modes.mode}, ${modes.wait}: each fault has its own error, and a retry gets past it`, async (t) => {
    const { card, sim, file } = await openSimulated(t, {}, modes);
    for (const [seed, [kind, fault, code]] of TYPED.entries()) {
      const bytes = pattern(64 * 512, seed);
      const call = (options) => card[kind](0, kind === 'read' ? 64 : bytes, options);
      sim.addFault({ ...fault, times: 2 });
      const error = await t.throwsAsync(call(ONCE), { code });
      t.like(error.evidence, { sector: 0, attempts: 1 });
      t.regex(error.message, /^CMD\d+ at sector 0 .+; .+/);
      t.like(sim.stats, { cards: ['tran'], edmaArmed: false });
      t.true(same((await call()) ?? bytes, stored(file, 0, 64)));
    }
  });

  test(`${modes.mode}, ${modes.wait}: a write whose last block is never confirmed is not acknowledged`, async (t) => {
    const { card, sim, file } = await openSimulated(t, {}, modes);
    sim.addFault({ sectors: [63, 63], effect: 'hang', times: 2 });
    await t.throwsAsync(card.write(0, DATA, ONCE), { code: 'WRITE_UNCONFIRMED' });
    await card.write(0, DATA);
    t.true(same(stored(file, 0, 64), DATA));
  });
}

test("a short read time-out is the controller's own TOUTRD", async (t) => {
  const { card } = await openSimulated(t, {
    faults: [{ command: 'CMD17', effect: 'data-timeout' }],
  });
  const start = card.now();
  const error = await t.throwsAsync(
    card.read(5, 1, { limits: { retries: 0, readTimeoutMs: 20 } }),
    { code: 'DATA_TIMEOUT' },
  );
  t.truthy(error.evidence.controllerStatus & 0x8);
  t.true(Math.abs(card.now() - start - 20_000) < 1000);
});

test('the ladder goes in order, and a bad sector leaves the bus as fast as it was', async (t) => {
  const { card, steps, sim } = await openSimulated(t, {
    faults: [{ sectors: [30, 30], effect: 'data-crc' }],
  });
  const error = await t.throwsAsync(card.read(0, 64), {
    code: 'DATA_CRC',
    message: /CMD17 at sector 30/,
  });
  t.deepEqual(distinct(steps), [
    'resync',
    'retry',
    'split',
    'lowerClock',
    'lowerWidth',
    'identify',
  ]);
  t.is(error.evidence.attempts, 15);
  for (const [step, count] of Object.entries(card.recoveries))
    t.is(steps.filter((each) => each === step).length, count);
  t.like(card.info, FULL_SPEED);
  await card.read(31, 64);
  t.like(sim.stats, FULL_SPEED);
});

test('sectors that need a slow clock get it, and the rest do not', async (t) => {
  const faults = [{ sectors: [100, 199], aboveHz: 20e6, effect: 'data-crc' }];
  const { card, steps, file } = await openSimulated(t, { faults });
  for (const sector of [90, 140, 180]) {
    await card.write(sector, DATA);
    t.true(same(stored(file, sector, 64), DATA));
    t.like(card.info, FULL_SPEED);
  }
  t.true(steps.includes('restoreBus'));
});

test('a fault of the whole bus lowers it once, for good', async (t) => {
  const kinds = [
    [
      { aboveHz: 25e6, effect: 'data-crc' },
      { clockHz: 24_750_000, width: 4 },
    ],
    [
      { aboveHz: 25e6, effect: 'no-response' },
      { clockHz: 24_750_000, width: 4 },
    ],
    [
      { aboveHz: 25e6, command: 'CMD18', effect: 'data-crc' },
      { clockHz: 24_750_000, width: 4 },
    ],
    [
      { aboveHz: 13e6, every: 50, effect: 'data-crc' },
      { clockHz: 12_375_000, width: 4 },
    ],
    [
      { width: 4, effect: 'data-crc' },
      { clockHz: 49_500_000, width: 1 },
    ],
  ];
  for (const [fault, settled] of kinds) {
    const { card, sim, steps } = await openSimulated(t);
    await card.write(0, DATA);
    sim.addFault(fault);
    t.true(same(await card.read(0, 64), DATA));
    t.like(card.info, settled);
    t.regex(card.info.notes.at(-1), /lowered because/);
    steps.length = 0;
    await card.read(0, 1000);
    t.deepEqual(steps, []);
  }
});

test('a bus that fails only on writes is lowered too, before long', async (t) => {
  const faults = [{ direction: 'write', aboveHz: 25e6, effect: 'data-crc' }];
  const { card, file } = await openSimulated(t, { faults }, { board: { dmaBytes: 256 * 1024 } });
  const image = pattern(4 * MIB);
  await card.write(0, image);
  t.true(same(stored(file, 0, 8192), image));
  t.is(card.info.clockHz, 24_750_000);
});

test('a failed write says which sectors are written and which are unknown', async (t) => {
  const image = pattern(3 * MIB);
  for (const options of [ONCE, {}]) {
    const { card, sim, file } = await openSimulated(t, {
      faults: [{ sectors: [3000, 3000], effect: 'data-crc' }],
    });
    const error = await t.throwsAsync(card.write(100, image, options), { code: 'WRITE_CRC' });
    t.like(error.evidence, {
      written: { sector: 100, count: 2900 },
      unknown: { sector: 3000, count: 1196 },
    });
    t.regex(
      error.message,
      /sectors 100 to 2999 done, sectors 3000 to 4195 unknown, the rest unchanged/,
    );
    t.is(sim.stats.commands.ACMD22, options === ONCE ? 1 : undefined);
    t.true(same(stored(file, 100, 2900), image.subarray(0, 2900 * 512)));
    t.true(stored(file, 4196, 2048).every((byte) => byte === 0));
  }
});

test('the count of an earlier write is not taken for that of one that was never heard', async (t) => {
  const { card, sim } = await openSimulated(t);
  await card.write(0, DATA.subarray(0, 10 * 512));
  sim.addFault({ command: 'CMD25', effect: 'no-response' });
  const error = await t.throwsAsync(card.write(100, DATA, ONCE));
  t.is(error.evidence.written.count, 0);
});

test('a swapped card is never written to, and the first one can come back', async (t) => {
  const { card, sim, file, path } = await openSimulated(t);
  sim.remove();
  sim.insert({ file: path('other.img'), card: { preset: 'sdhc', capacityBytes: 32 * MIB } });
  for (const call of [
    () => card.write(0, DATA),
    () => card.write(0, DATA),
    () => card.erase(0, 8),
    () => card.read(0, 1),
  ]) {
    await t.throwsAsync(call(), { code: 'CARD_CHANGED' });
  }
  t.like(sim.stats, { blocksWritten: 0, commands: { CMD38: undefined } });
  sim.remove();
  await t.throwsAsync(card.write(0, DATA), {
    code: 'CARD_REMOVED',
    message: /nothing was changed/,
  });
  sim.insert({ file, card: 'sdhc' });
  await card.write(0, DATA);
  t.true(same(stored(file, 0, 64), DATA));
});

test('a failure does not fail the calls queued behind it', async (t) => {
  const { card, file } = await openSimulated(t, {
    faults: [{ sectors: [70, 70], effect: 'write-error' }],
  });
  const results = await Promise.allSettled([0, 64, 128].map((sector) => card.write(sector, DATA)));
  t.deepEqual(
    results.map(({ status }) => status),
    ['fulfilled', 'rejected', 'fulfilled'],
  );
  t.true(same(stored(file, 128, 64), DATA));
});

test('recovery keeps to its time', async (t) => {
  const { card } = await openSimulated(t, {
    faults: [{ sectors: [0, 9], effect: 'data-timeout' }],
  });
  const start = card.now();
  const read = card.read(0, 8, { limits: { recoveryTimeoutMs: 300 } });
  await t.throwsAsync(read, { code: 'DATA_TIMEOUT', message: /ran out of time/ });
  t.true(card.now() - start < 1e6);
});

test('one glitch at any command of identification is got past', async (t) => {
  for (const preset of ['sdhc', 'emmc']) {
    const { sim } = await openSimulated(t, { preset });
    const commands = Object.values(sim.stats.commands).reduce((a, b) => a + b);
    for (const effect of ['no-response', 'lost-response', 'response-crc']) {
      for (let skip = 0; skip < commands; skip++) {
        const { card } = await openSimulated(
          t,
          { preset, faults: [{ effect, skip, times: 1 }] },
          { board: { dmaBytes: 0 } },
        );
        t.like(card.info, { ...FULL_SPEED, sectors: 65536 }, `${preset}, ${effect} at ${skip}`);
      }
    }
  }
});
