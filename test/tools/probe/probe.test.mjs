import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { open, probe, restoreProbe, Simulator } from '../../../dist/index.js';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { MIB, stored } from '../../helpers/sim.mjs';
import { fillCard, isWithinOnePercent, sumOf } from './fakes.mjs';

const BYTES = 16 * MIB;
const CACHE = MIB;
const WRAP = { kind: 'wrap', realBytes: 5 * MIB + 512, cacheBytes: CACHE };

/** A card full of noise, open, with its probe's options. */
async function setUp(t, description = {}) {
  const path = scratch(t);
  const file = path('card.img');
  fillCard(file, BYTES, BYTES);
  const inserted = { file, card: { preset: 'sdhc', timing: 'ideal', ...description } };
  const sim = new Simulator(inserted);
  t.teardown(() => sim.close());
  const before = sumOf(file, BYTES);
  const rig = {
    path,
    file,
    sim,
    card: await open({ sim }),
    options: { journal: path('journal'), cacheBytes: CACHE },
    isIntact: () => sumOf(file, BYTES) === before,
    async putBack(other = {}) {
      await rig.card.close();
      sim.remove();
      sim.insert({ ...inserted, card: { ...inserted.card, ...other } });
      rig.card = await open({ sim });
    },
  };
  t.teardown(() => rig.card.close());
  return rig;
}

/** Probes until the card is pulled out at the nth block written, and puts it back. */
async function interrupt(t, rig, blocks) {
  rig.sim.addFault({ effect: 'remove', direction: 'write', at: 'block', skip: blocks });
  const error = await t.throwsAsync(probe(rig.card, rig.options), { code: 'CARD_REMOVED' });
  t.regex(error.message, /not restored yet.*probe --restore/);
  await rig.putBack();
}

/** Past the first flush of 2 MiB, and into the tags at the end of the card. */
const AMID_TAGS = 4096 + 400;

test('a genuine card passes, as a sample, and keeps its contents', async (t) => {
  const { card, options, isIntact, path } = await setUp(t);
  t.like(await probe(card, options), { genuine: true, usableBytes: BYTES, coverage: 'sampled' });
  t.true(isIntact());
  t.deepEqual(readdirSync(path()), ['card.img']);
});

test('a fake of any kind, real size and cache is measured and restored', async (t) => {
  const fakes = fc.record({
    kind: fc.constantFrom('wrap', 'discard'),
    realBytes: fc.integer({ min: 1, max: BYTES / 512 - 1 }).map((sectors) => 512 * sectors),
    cacheBytes: fc.constantFrom(0, 8192, CACHE),
  });
  const edges = [512, 100 * 512, BYTES / 2, BYTES - 512].flatMap((realBytes) =>
    ['wrap', 'discard'].map((kind) => [{ kind, realBytes, cacheBytes: 0 }]),
  );
  const holds = fc.asyncProperty(fakes, async (fake) => {
    const { card, options, isIntact } = await setUp(t, { fake });
    const view = crc32(await card.read(0, BYTES / 512));
    const { genuine, flaw, usableBytes } = await probe(card, options);
    const isMeasured =
      fake.kind === 'wrap'
        ? usableBytes === fake.realBytes
        : isWithinOnePercent(usableBytes, fake.realBytes);
    // Through the cache too, which must hold nothing of the probe.
    const looksSame = crc32(await card.read(0, BYTES / 512)) === view;
    return !genuine && flaw === fake.kind && isMeasured && isIntact() && looksSame;
  });
  const runs = Number(process.env.MMCSD_PROBE_RUNS ?? 14);
  await t.notThrowsAsync(fc.assert(holds, { seed: 6, numRuns: runs, examples: edges }));
});

test('what a cache still shows of overwritten data is not restored over the newer', async (t) => {
  const { card, options, file } = await setUp(t, { fake: WRAP });
  const top = BYTES / 512 - 8;
  const alias = top % (WRAP.realBytes / 512);
  await card.write(top, pattern(4096, 1));
  await card.write(alias, pattern(4096, 2));
  await probe(card, options);
  t.true(same(stored(file, alias, 8), pattern(4096, 2)));
});

test('a card that stores nothing has no usable size', async (t) => {
  const { card, options } = await setUp(t, { faults: [{ effect: 'drop-write' }] });
  t.like(await probe(card, options), { genuine: false, usableBytes: 0 });
});

test('a full pass finds the one lost sector that samples miss', async (t) => {
  const faults = [{ effect: 'drop-write', sectors: [20_001, 20_001] }];
  const { card, options, isIntact } = await setUp(t, { faults });
  const result = await probe(card, { ...options, full: true });
  t.like(result, { genuine: false, flaw: 'damaged', usableBytes: 20_001 * 512, coverage: 'full' });
  t.true(isIntact());
});

test('without preserving, there is no journal and the answer is the same', async (t) => {
  const { card, path } = await setUp(t, { fake: WRAP });
  const result = await probe(card, { preserve: false, cacheBytes: CACHE, full: true });
  t.like(result, { genuine: false, usableBytes: WRAP.realBytes });
  t.deepEqual(readdirSync(path()), ['card.img']);
});

test('a card that is pulled out at any stage is restored from the journal', async (t) => {
  for (const blocks of [100, 4096 + 50, AMID_TAGS, 7000, 8900, 10_000]) {
    const rig = await setUp(t, { fake: WRAP });
    await interrupt(t, rig, blocks);
    t.is(statSync(rig.options.journal).mode & 0o777, 0o600);
    t.is((await restoreProbe(rig.card, rig.options)).changedSectors, 0);
    t.true(rig.isIntact(), `after ${blocks} blocks`);
    t.is(await restoreProbe(rig.card, rig.options), undefined);
  }
});

test('the next probe restores first', async (t) => {
  const rig = await setUp(t);
  await interrupt(t, rig, AMID_TAGS);
  t.false(rig.isIntact());
  const { genuine, recovered } = await probe(rig.card, rig.options);
  t.true(genuine && recovered.restoredSectors > 300 && rig.isIntact());
});

test('cancelling restores the card', async (t) => {
  const { card, options, isIntact } = await setUp(t, { fake: WRAP });
  const stop = new AbortController();
  const onProgress = ({ doneBytes }) => doneBytes > 3 * MIB && stop.abort();
  const probing = probe(card, { ...options, signal: stop.signal, onProgress });
  await t.throwsAsync(probing, { code: 'ABORTED' });
  t.true(isIntact());
  t.false(existsSync(options.journal));
});

test('sectors that were written since are left, unless that is forced', async (t) => {
  const rig = await setUp(t);
  await interrupt(t, rig, AMID_TAGS);
  await rig.card.write(2047, pattern(512, 9));
  const { changedSectors, keptJournal } = await restoreProbe(rig.card, rig.options);
  t.is(changedSectors, 1);
  t.true(same(stored(rig.file, 2047, 1), pattern(512, 9)));
  await restoreProbe(rig.card, { ...rig.options, journal: keptJournal, force: true });
  t.true(rig.isIntact());
  t.false(existsSync(keptJournal));
});

test("another card's journal is refused, and kept", async (t) => {
  const rig = await setUp(t);
  await interrupt(t, rig, AMID_TAGS);
  await rig.putBack({ serial: 2 });
  const { blocksWritten } = rig.sim.stats;
  await t.throwsAsync(probe(rig.card, rig.options), { code: 'BAD_INPUT', message: /another card/ });
  t.is(rig.sim.stats.blocksWritten, blocksWritten);
  await rig.putBack();
  await restoreProbe(rig.card, rig.options);
  t.true(rig.isIntact());
});

test('a journal that is foreign, newer or damaged is never trusted or removed', async (t) => {
  const rig = await setUp(t);
  await interrupt(t, rig, AMID_TAGS);
  const { journal } = rig.options;
  const good = readFileSync(journal);
  const flipped = (at) => good.map((byte, index) => (index === at ? byte ^ 2 : byte));
  for (const [bytes, message] of [
    [Buffer.from('my notes'), /not a probe's journal/],
    [flipped(8), /version 3/],
    [flipped(13), /damaged header/],
    [good.subarray(0, -100), /1 of its records/],
    [flipped(good.length - 1), /1 of its records/],
  ]) {
    writeFileSync(journal, bytes);
    await t.throwsAsync(probe(rig.card, rig.options), { code: 'BAD_INPUT', message });
    t.true(same(readFileSync(journal), bytes));
  }
  writeFileSync(journal, good);
  await restoreProbe(rig.card, rig.options);
  t.true(rig.isIntact());
});

test('nothing is written without a journal, or with bad options', async (t) => {
  const { card, sim, path } = await setUp(t);
  await t.throwsAsync(probe(card, { journal: path('no', 'journal') }), { code: 'FILE_ERROR' });
  await t.throwsAsync(probe(card, { journal: path() }), { code: 'FILE_ERROR' });
  for (const options of [{ preserve: 0 }, { jornal: 'x' }, { cacheBytes: -1 }, { journal: '' }])
    await t.throwsAsync(probe(card, options), { code: 'BAD_ARGUMENT' });
  await card.setWriteProtect(true);
  await t.throwsAsync(probe(card), { code: 'WRITE_PROTECTED' });
  t.is(sim.stats.blocksWritten, 0);
});
