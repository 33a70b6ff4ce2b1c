import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import test from 'ava';
import { open } from '../../../dist/index.js';
import { pattern, same } from '../../helpers/scratch.mjs';
import { MIB, openSimulated, simulate, stored } from '../../helpers/sim.mjs';

const IMAGE = pattern(5 * MIB);

test('require and import give the same package', async (t) => {
  t.is(createRequire(import.meta.url)('davinci-mmcsd').open, (await import('davinci-mmcsd')).open);
});

test('each kind of card is told apart, and gets its best bus', async (t) => {
  const kinds = {
    sd1: ['SD 1.x', 24_750_000, 4],
    sdsc: ['SDSC', 49_500_000, 4],
    sdhc: ['SDHC', 49_500_000, 4],
    sdxc: ['SDXC', 49_500_000, 4],
    mmc: ['MMC', 16_500_000, 1],
    mmc4: ['MMC', 49_500_000, 4],
    emmc: ['eMMC', 49_500_000, 4],
  };
  for (const [preset, [kind, clockHz, width]] of Object.entries(kinds)) {
    t.like((await openSimulated(t, { preset, capacityBytes: undefined })).card.info, {
      kind,
      clockHz,
      width,
    });
  }
});

test('the clock and width asked for are ceilings', async (t) => {
  const { card, sim } = await openSimulated(t, {}, { clockHz: 25e6, width: 1 });
  t.like(card.info, { clockHz: 24_750_000, width: 1, highSpeed: false });
  t.deepEqual(await card.setBus({ clockHz: 1e6 }), { clockHz: 990_000, width: 1 });
  t.deepEqual(await card.setBus({ clockHz: 50e6, width: 4 }), { clockHz: 24_750_000, width: 1 });
  t.is(sim.stats.clockHz, 24_750_000);
});

test('the last sector of 2 TB is reached', async (t) => {
  const { card, file } = await openSimulated(t, { preset: 'sdxc', capacityBytes: 2 ** 41 });
  const last = card.info.sectors - 1;
  t.true(last > 4.29e9);
  await card.write(last - 1, IMAGE.subarray(0, 1024));
  await card.erase(last - 1, 1);
  t.true(same(stored(file, last, 1), IMAGE.subarray(512, 1024)));
  t.true(
    same(
      await card.read(last - 1, 2),
      Buffer.concat([Buffer.alloc(512), IMAGE.subarray(512, 1024)]),
    ),
  );
});

test('bad arguments are refused before the card is touched', async (t) => {
  const { card, sim } = await openSimulated(t);
  const { sectors } = card.info;
  const { commands } = sim.stats;
  const calls = {
    BAD_ARGUMENT: [
      ...[-1, 1.5, NaN, '3', undefined, 2n].flatMap((bad) => [
        () => card.read(bad, 1),
        () => card.erase(0, bad),
      ]),
      () => card.write(0, new Uint8Array(100)),
      () => card.write(0, 'text'),
      () => card.writeFrom(0, 5),
      () => card.read(0, 1, { partiton: 'boot0' }),
      () => card.read(0, 1, { limits: { retry: 1 } }),
      () => card.read(0, 1, { limits: { readTimeoutMs: 0 } }),
      () => card.setBus({ clockHz: 25 }),
    ],
    OUT_OF_RANGE: [
      () => card.read(sectors, 1),
      () => card.write(sectors - 1, new Uint8Array(1024)),
      () => card.erase(0, sectors + 1),
      () => card.writeFrom(sectors - 1, [IMAGE], { totalBytes: 513 }),
    ],
    UNSUPPORTED: [
      () => card.read(0, 1, { partition: 'boot0' }),
      () => card.read(0, 1, { framing: 'stream' }),
    ],
  };
  for (const [code, list] of Object.entries(calls))
    for (const call of list) await t.throwsAsync(call(), { code });
  t.is((await card.read(sectors, 0)).length, 0);
  t.deepEqual(sim.stats.commands, commands);
});

test('bad options are refused, and never mean this machine', async (t) => {
  const { sim } = simulate(t);
  const bad = [
    { simm: {} },
    { sim: 'card.img' },
    { sim: null },
    { via: '' },
    { sim, via: 'x' },
    { sim, mode: 'DMA' },
    { sim, width: 2 },
    null,
  ];
  for (const options of bad) await t.throwsAsync(open(options), { code: 'BAD_ARGUMENT' });
});

test('an erase leaves its neighbours, whatever the erase unit', async (t) => {
  for (const preset of ['sd1', 'mmc', 'emmc']) {
    const { card, file, sim } = await openSimulated(t, { preset });
    t.true(card.info.eraseUnitBytes > 512);
    for (const [sector, count] of [
      [1, 1],
      [1023, 2],
      [1000, 2100],
      [2048, 1024],
    ]) {
      await card.write(0, IMAGE.subarray(0, 2 * MIB));
      const expected = IMAGE.slice(0, 2 * MIB).fill(
        await card.erase(sector, count),
        sector * 512,
        (sector + count) * 512,
      );
      t.true(same(stored(file, 0, 4096), expected));
    }
    t.true(sim.stats.commands.CMD38 >= 2);
  }
});

test('a card that only pretends to erase is caught', async (t) => {
  const { card, sim } = await openSimulated(t);
  await card.write(0, IMAGE.subarray(0, 4096));
  sim.addFault({ effect: 'drop-write' });
  await t.throwsAsync(card.erase(0, 8), { code: 'VERIFY_FAILED' });
});

test('progress is reported, and cancelling says how far a write got', async (t) => {
  const { card, file } = await openSimulated(t);
  const controller = new AbortController();
  const seen = [];
  const onProgress = (progress) => seen.push(progress) === 2 && controller.abort('enough');
  const error = await t.throwsAsync(
    card.write(0, IMAGE, { signal: controller.signal, onProgress }),
    { name: 'AbortError', code: 'ABORTED' },
  );
  const { count } = error.evidence.written;
  t.like(error, { cause: 'enough', evidence: { unknown: { count: 0 } } });
  t.deepEqual(seen.at(-1), { doneBytes: count * 512, totalBytes: IMAGE.length });
  t.true(same(stored(file, 0, 10240), IMAGE.slice().fill(0, count * 512)));
  await t.throwsAsync(card.erase(0, 8, { signal: controller.signal }), { code: 'ABORTED' });
});

test('a progress callback that throws fails its own call only', async (t) => {
  const { card } = await openSimulated(t);
  const onProgress = fail;
  await t.throwsAsync(card.write(0, IMAGE, { onProgress }), { message: 'mine' });
  const failing = card.write(0, IMAGE.subarray(0, 512), { onProgress });
  const later = [card.read(0, 8), card.write(0, new Uint8Array(4096))];
  await t.throwsAsync(failing, { message: 'mine' });
  t.true(same((await Promise.all(later))[0], IMAGE.subarray(0, 4096)));
});

function fail() {
  throw new Error('mine');
}

test('close finishes earlier calls and refuses later ones', async (t) => {
  const { card, file } = await openSimulated(t);
  const writing = card.write(0, IMAGE);
  const closing = card.close();
  await t.throwsAsync(card.read(0, 1), { code: 'CLOSED' });
  await Promise.all([writing, closing, card.close()]);
  t.true(same(stored(file, 0, 10240), IMAGE));
});

test('streams take chunks of any size, and keep the rest of a last sector', async (t) => {
  const { card, file } = await openSimulated(t);
  await card.write(10, new Uint8Array(4 * MIB).fill(7));
  const length = 3 * MIB + 1000;
  const chunks = [
    IMAGE.subarray(0, 1),
    IMAGE.subarray(1, 2 * MIB + 3),
    IMAGE.subarray(2 * MIB + 3, length),
  ];
  await pipeline(Readable.from(chunks), card.createWriteStream(10));
  const expected = new Uint8Array(4 * MIB).fill(7);
  expected.set(IMAGE.subarray(0, length));
  t.true(same(stored(file, 10, 8192), expected));
  t.true(same(await buffer(card.createReadStream(10, 8192)), expected));
  t.is((await buffer(card.createReadStream(card.info.sectors - 3))).length, 1536);
});

test('a card can be piped into itself', async (t) => {
  const { card, file } = await openSimulated(t);
  await card.write(0, IMAGE);
  await pipeline(card.createReadStream(0, 10240), card.createWriteStream(20000));
  t.true(same(stored(file, 20000, 10240), IMAGE));
});

test('a stream stops at its first failure, and accounts from its start', async (t) => {
  const { card, file } = await openSimulated(t, {
    faults: [{ sectors: [2100, 2100], effect: 'write-error' }],
  });
  const error = await t.throwsAsync(pipeline(Readable.from([IMAGE]), card.createWriteStream(0)), {
    code: 'CARD_ERROR',
  });
  t.like(error.evidence, {
    written: { sector: 0, count: 2100 },
    unknown: { sector: 2100, count: 1996 },
  });
  t.true(stored(file, 4096, 6144).every((byte) => byte === 0));
  const past = await t.throwsAsync(card.writeFrom(card.info.sectors - 4096, [IMAGE]), {
    code: 'OUT_OF_RANGE',
  });
  t.is(past.evidence.unknown.count, 0);
});

test("a source's own error comes through, with nothing still being written", async (t) => {
  const { card, sim } = await openSimulated(t);
  async function* source() {
    yield IMAGE;
    fail();
  }
  await t.throwsAsync(card.writeFrom(0, source()), { message: 'mine' });
  t.like(sim.stats, { transferring: false, cards: ['tran'] });
});
