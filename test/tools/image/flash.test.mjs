import { readFileSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { flash, verify } from '../../../dist/index.js';
import { needing } from '../../helpers/needs.mjs';
import { bmapOf, bootable, looksFinished, MIB, run, streamOf, usedCard } from './images.mjs';

const IMAGE = bootable(2.5 * MIB);
const WITH_ZEROS = bootable(7 * MIB + 100).fill(0, MIB - 9, 6 * MIB + 9);

test('any image of any size ends up on the card, and nothing else changes', async (t) => {
  const { card, put, holds, old } = await usedCard(t, { bytes: 1.5 * MIB });
  const edges = [1, 511, 512, 513, 65_535, 65_536, 65_537, MIB, 1.5 * MIB - 511, 1.5 * MIB];
  const sizes = fc.oneof(fc.constantFrom(...edges), fc.integer({ min: 1, max: 1.5 * MIB }));
  const property = fc.asyncProperty(
    sizes,
    fc.nat(1.5 * MIB),
    fc.boolean(),
    async (size, zero, isFile) => {
      const image = Buffer.from(IMAGE.subarray(0, size)).fill(0, Math.min(zero, size));
      await card.write(0, old);
      await flash(card, isFile ? put('a.img', image) : streamOf(image));
      return holds(image);
    },
  );
  const examples = edges.map((size, at) => [size, size, at % 2 === 0]);
  await t.notThrowsAsync(fc.assert(property, { seed: 5, numRuns: 20, examples }));
});

for (const [title, card, erasedBytes] of [
  ['are erased where that gives zeros', {}, 5 * MIB],
  ['are written on a card that erases to 0xFF', { preset: 'sd1' }, 0],
  [
    'are written on a card that ignores erases',
    { faults: [{ command: 'CMD38', effect: 'drop-write' }] },
    0,
  ],
  [
    'are written on a card that refuses erases',
    { faults: [{ command: 'CMD32', effect: 'no-response' }] },
    0,
  ],
]) {
  test(`long runs of zeros ${title}`, async (t) => {
    const rig = await usedCard(t, { bytes: 8 * MIB, ...card });
    t.like(await flash(rig.card, rig.put('a.img', WITH_ZEROS)), { erasedBytes, rewrittenBytes: 0 });
    t.true(rig.holds(WITH_ZEROS));
  });
}

test('an erase that misses the middle of its range is put right', async (t) => {
  const { card, put, holds, old } = await usedCard(t, { bytes: 8 * MIB });
  const erase = card.erase.bind(card);
  card.erase = async (...args) => {
    const value = await erase(...args);
    await card.write(10_000, old.subarray(0, 512));
    return value;
  };
  t.is((await flash(card, put('a.img', WITH_ZEROS))).rewrittenBytes, MIB);
  t.true(holds(WITH_ZEROS));
});

for (const fault of [
  { sectors: [3000, 3001], effect: 'drop-write', times: 2 },
  { sectors: [200, 200], direction: 'write', effect: 'corrupt', times: 2 },
  { sectors: [5, 5], effect: 'drop-write', skip: 1, times: 1 },
]) {
  test(`a range that reads back wrong is written again: ${JSON.stringify(fault)}`, async (t) => {
    for (const kind of ['raw', 'packed', 'stream']) {
      const { card, put, holds } = await usedCard(t, { faults: [fault] });
      const input =
        kind === 'stream'
          ? streamOf(gzipSync(IMAGE))
          : put('a', kind === 'raw' ? IMAGE : gzipSync(IMAGE));
      const { rewrittenBytes } = await flash(card, input);
      t.is(rewrittenBytes > 0, fault.sectors[0] > 127);
      t.true(holds(IMAGE));
    }
  });
}

test('data beyond what is held back is written as it comes, and repaired too', async (t) => {
  const image = bootable(35 * MIB);
  const faults = [20, 34].map((mib) => ({
    sectors: [mib * 2048, mib * 2048],
    effect: 'drop-write',
    times: 1,
  }));
  const { card, put, holds } = await usedCard(t, { bytes: 36 * MIB, faults });
  t.is((await flash(card, put('a.img', image))).rewrittenBytes, 2 * MIB);
  t.true(holds(image));
});

test('a range that stays wrong is named, and the card has no partition table', async (t) => {
  const faults = [{ sectors: [3000, 3000], effect: 'drop-write' }];
  const { card, put, held } = await usedCard(t, { faults });
  const refusal = { code: 'VERIFY_FAILED', message: /sectors 2048-4095, after 3 writes/ };
  await t.throwsAsync(flash(card, put('a.img', IMAGE)), refusal);
  t.false(looksFinished(held()));
});

test('a worn card is caught even if it already holds the image', async (t) => {
  const { card, put } = await usedCard(t, { old: IMAGE, faults: [{ effect: 'drop-write' }] });
  const file = put('a.img', IMAGE);
  t.true((await verify(card, file)).ok);
  for (const options of [{}, { verify: false }])
    await t.throwsAsync(flash(card, file, options), { code: 'VERIFY_FAILED', message: /worn/ });
});

for (const kind of ['wrap', 'discard']) {
  test(`a ${kind} fake is caught though all that it loses fits in its cache`, async (t) => {
    const fake = { kind, realBytes: 4 * MIB, cacheBytes: 2 * MIB };
    const { card, put } = await usedCard(t, { bytes: 16 * MIB, old: Buffer.alloc(0), fake });
    const tailOnly = bootable(5.5 * MIB).fill(0, 3 * MIB, 5 * MIB);
    const tiny = bootable(12 * MIB + 4096).fill(0, 4096, 12 * MIB);
    for (const image of [bootable(4 * MIB + 512), bootable(5 * MIB), tailOnly, tiny]) {
      await t.throwsAsync(flash(card, put('a.img', image)), { code: 'VERIFY_FAILED' });
      t.false(looksFinished(Buffer.from(await card.read(0, 1))));
    }
  });
}

test('wherever the card is pulled, it is as it was, plainly unfinished, or complete', async (t) => {
  const image = bootable(200_000);
  const seen = new Set();
  // Every kind of step is met among the first and last blocks, and a few of those between.
  for (const skip of [0, 1, 2, 127, 128, 129, 300, 390, 391, 392, 450, 516, 517, 518, 519]) {
    const faults = [{ at: 'block', direction: 'write', skip, effect: 'remove' }];
    const { card, put, held, holds, old } = await usedCard(t, { bytes: MIB, faults });
    const error = await flash(card, put('a.img', image)).then(
      () => undefined,
      (cause) => cause,
    );
    const state = holds(image) ? 'complete' : held().equals(old) ? 'as it was' : 'unfinished';
    t.is(looksFinished(held()), state !== 'unfinished', `after ${skip} blocks`);
    t.true(error ? error.code === 'CARD_REMOVED' : state === 'complete');
    seen.add(state);
  }
  t.is(seen.size, 3);
});

test('a clone that takes the place of a verified card does not pass for it', async (t) => {
  const { card, sim, put, old, description } = await usedCard(t, { serial: 7 });
  const clone = put('clone.bin', old);
  let isSwapped = false;
  const onProgress = ({ phase, doneBytes, totalBytes }) => {
    if (isSwapped || phase !== 'verifying' || doneBytes < totalBytes) return;
    isSwapped = true;
    sim.remove();
    sim.insert({ file: clone, card: description });
  };
  const refusal = { code: 'VERIFY_FAILED', message: /swapped/ };
  await t.throwsAsync(flash(card, put('a.img', IMAGE), { onProgress }), refusal);
  t.false(looksFinished(readFileSync(clone)));
});

test('a card that loses power once while it is read back still passes', async (t) => {
  const faults = [{ direction: 'read', sectors: [3000, 3000], times: 1, effect: 'reset' }];
  const { card, put, holds } = await usedCard(t, { faults });
  await flash(card, put('a.img', IMAGE));
  t.true(holds(IMAGE));
});

needing('sgdisk')("an old GPT's last header goes, and a new one's is written", async (t) => {
  const disk = await usedCard(t, { old: Buffer.alloc(4 * MIB) });
  const gpt = disk.put('gpt.img', Buffer.alloc(4 * MIB));
  run('sgdisk', ['--new=1:2048:+1M', gpt]);
  const { card, put, held, holds } = await usedCard(t, { old: readFileSync(gpt) });
  const onProgress = ({ phase }) => phase === 'checking' || t.false(held().includes('EFI PART'));
  await flash(card, gpt, { onProgress });
  t.true(holds(readFileSync(gpt)));
  await flash(card, put('mbr.img', IMAGE));
  t.false(held().includes('EFI PART'));
  await t.throwsAsync(flash(card, disk.put('cut.img', readFileSync(gpt).subarray(0, 3 * MIB))), {
    message: /truncated/,
  });
});

test('an image larger than the card is refused untouched, and a stream unfinished', async (t) => {
  const { card, put, held, isUntouched } = await usedCard(t, { bytes: 2 * MIB });
  const large = IMAGE.subarray(0, 2 * MIB + 1);
  const refusal = { code: 'OUT_OF_RANGE', message: /larger than the card/ };
  await t.throwsAsync(flash(card, put('a', large)), refusal);
  await t.throwsAsync(flash(card, put('b', gzipSync(large))), refusal);
  const bmap = put('map', bmapOf(large, [[0, 0]]));
  await t.throwsAsync(flash(card, streamOf(large), { bmap }), refusal);
  t.true(isUntouched());
  await t.throwsAsync(flash(card, streamOf(large)), refusal);
  t.false(looksFinished(held()));
});

test('a stream that is cut short, or fails its checksum, leaves no partition table', async (t) => {
  for (const [bytes, options] of [
    [gzipSync(IMAGE).subarray(0, -1)],
    [IMAGE, { checksum: 'a'.repeat(64) }],
  ]) {
    const { card, held } = await usedCard(t);
    await t.throwsAsync(flash(card, streamOf(bytes), options), { code: 'BAD_INPUT' });
    t.false(looksFinished(held()));
  }
});

test('an image that changes after it was checked is not trusted', async (t) => {
  const { card, put, held } = await usedCard(t);
  const file = put('a.img', IMAGE);
  const write = card.write.bind(card);
  card.write = (...args) => {
    writeFileSync(file, Buffer.from(IMAGE).fill(1, 2 * MIB));
    return write(...args);
  };
  await t.throwsAsync(flash(card, file), { code: 'BAD_INPUT', message: /has changed/ });
  t.false(looksFinished(held()));
});

test('it can be cancelled in each phase, and the card used again', async (t) => {
  const { card, put, held, holds, isUntouched } = await usedCard(t);
  const file = put('a.gz', gzipSync(IMAGE));
  for (const stop of ['checking', 'writing', 'verifying']) {
    const controller = new AbortController();
    const onProgress = ({ phase }) => phase === stop && controller.abort();
    await t.throwsAsync(flash(card, file, { signal: controller.signal, onProgress }), {
      code: 'ABORTED',
    });
    t.true(stop === 'checking' ? isUntouched() : !looksFinished(held()));
  }
  await flash(card, file);
  t.true(holds(IMAGE));
});

test('verify names the sectors that differ or are unreadable, and writes nothing', async (t) => {
  const old = Buffer.from(IMAGE)
    .fill(1, 1000, 1030)
    .fill(1, MIB - 1, MIB + 1);
  const faults = [{ sectors: [4000, 4002], effect: 'ecc-failed' }];
  const { card, put, isUntouched } = await usedCard(t, { old, faults });
  t.like(await verify(card, put('a.img', IMAGE)), {
    ok: false,
    differences: [
      { sector: 1, count: 2 },
      { sector: 2047, count: 2 },
      { sector: 4000, count: 3 },
    ],
    differentSectors: 7,
    unreadableSectors: 3,
  });
  t.true(isUntouched());
});

test('a misspelt option is refused', async (t) => {
  const { card, put } = await usedCard(t);
  const file = put('a.img', IMAGE);
  for (const args of [
    [file, { zeroholes: true }],
    [file, { verify: 'no' }],
    [file, { bmap: true }],
    [IMAGE],
    [],
  ])
    await t.throwsAsync(flash(card, ...args), { code: 'BAD_ARGUMENT' });
});
