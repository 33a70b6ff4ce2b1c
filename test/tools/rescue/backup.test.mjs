import { readdirSync, readFileSync, statSync } from 'node:fs';
import test from 'ava';
import { backup, flash } from '../../../dist/index.js';
import { needing } from '../../helpers/needs.mjs';
import { bootable, MIB, run, usedCard } from '../image/images.mjs';

const CONTENTS = bootable(4 * MIB)
  .fill(0, 5000, 20_000)
  .fill(0, 100_000, 3 * MIB - 7)
  .fill(0, 3 * MIB + 50_000);

for (const [name, ...tools] of [
  ['b.img'],
  ['b.img.gz'],
  ['b.img.xz', 'xz'],
  ['b.img.zst', 'zstd'],
  ['b.img.bz2', 'bzip2'],
]) {
  needing(...tools)(`${name} restores the card exactly, its zeros too`, async (t) => {
    const { card, path, isUntouched } = await usedCard(t, { old: CONTENTS });
    const result = await backup(card, path(name));
    t.like(result, { ok: true, bytes: 4 * MIB, mappedBytes: (25 + 14) * 4096, unreadable: [] });
    t.true(statSync(path(name)).blocks * 512 < MIB && isUntouched());
    const other = await usedCard(t);
    await flash(other.card, path(name));
    t.true(other.holds(CONTENTS));
  });

  needing('bmaptool', ...tools)(`bmaptool accepts ${name} and its bmap`, async (t) => {
    const { card, path } = await usedCard(t, { old: CONTENTS });
    await backup(card, path(name));
    run('bmaptool', ['copy', path(name), path('copy')]);
    t.true(readFileSync(path('copy')).equals(CONTENTS));
  });
}

test('unreadable sectors are listed, in the result and in the bmap', async (t) => {
  const faults = [
    { sectors: [50, 52], effect: 'ecc-failed' },
    { sectors: [8191, 8191], direction: 'read', effect: 'data-crc' },
    { sectors: [8191, 8191], direction: 'read', effect: 'no-response' },
    { sectors: [60, 60], direction: 'read', effect: 'data-crc', times: 4 },
  ];
  const { card, path } = await usedCard(t, { old: CONTENTS, faults });
  const { ok, unreadable, bmap } = await backup(card, path('b.img'));
  t.false(ok);
  t.deepEqual(unreadable, [
    { sector: 50, count: 3 },
    { sector: 8191, count: 1 },
  ]);
  t.true(readFileSync(path('b.img')).equals(Buffer.from(CONTENTS).fill(0, 50 * 512, 53 * 512)));
  t.regex(String(readFileSync(bmap)), /unreadable sectors 50-52 8191/);
  const { image } = await flash((await usedCard(t)).card, path('b.img'));
  t.regex(image.warnings[0], /unreadable/);
});

test('an old backup survives both a second one and a failed one', async (t) => {
  const faults = [{ sectors: [5000, 5000], effect: 'remove' }];
  const { card, path, put } = await usedCard(t, { faults });
  put('b.img.gz', 'old');
  put('c.img.bmap', 'old');
  for (const name of ['b.img.gz', 'c.img'])
    await t.throwsAsync(backup(card, path(name)), { code: 'NOT_CONFIRMED', message: /exists/ });
  await t.throwsAsync(backup(card, path('b.zip')), { code: 'BAD_ARGUMENT' });
  await t.throwsAsync(backup(card, path('no', 'b.img')), { code: 'FILE_ERROR' });
  await t.throwsAsync(backup(card, path('b.img.gz'), { overwrite: true }), {
    code: 'CARD_REMOVED',
  });
  t.deepEqual(readdirSync(path()), ['b.img.gz', 'c.img.bmap', 'card.bin']);
  t.is(String(readFileSync(path('b.img.gz'))), 'old');
});

test('a blank card, and a part that ends within a block, can be saved and restored', async (t) => {
  for (const old of [Buffer.alloc(MIB), bootable(MIB)]) {
    const { card, path } = await usedCard(t, { bytes: MIB, old });
    await backup(card, path('b.img'), { sectors: 1001 });
    const other = await usedCard(t);
    await flash(other.card, path('b.img'));
    t.true(other.holds(old.subarray(0, 1001 * 512)));
  }
});
