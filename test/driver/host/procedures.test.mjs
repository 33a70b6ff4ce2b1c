// SPRUE30B's procedures, on every chip and in every way that the FIFO can be set up.
import test from 'ava';
import { pattern, same } from '../../helpers/scratch.mjs';
import { MIB, MODES, openSimulated, stored } from '../../helpers/sim.mjs';

async function roundTrip(t, { card, file, steps }, count, options) {
  const bytes = pattern(count * 512, count);
  await card.write(0, new Uint8Array((count + 20) * 512).fill(0x55));
  await card.write(9, bytes, options);
  const expected = new Uint8Array((count + 20) * 512).fill(0x55);
  expected.set(bytes, 9 * 512);
  t.true(same(stored(file, 0, count + 20), expected));
  t.true(same(await card.read(9, count, options), bytes));
  t.deepEqual(steps, []);
}

for (const { mode, wait } of MODES) {
  test(`${mode}, ${wait}: single and multiple blocks move as the mode says`, async (t) => {
    const rig = await openSimulated(t, { timing: 'typical' }, { mode, wait });
    const before = rig.sim.stats;
    await roundTrip(t, rig, 1);
    await roundTrip(t, rig, 30);
    const after = rig.sim.stats;
    const moved = (21 + 2 + 50 + 60) * 512;
    t.like(after.commands, { CMD17: 1, CMD18: 1, CMD24: 1, CMD25: 3 });
    t.is(after.dmaBytes - before.dmaBytes, mode === 'dma' ? moved : 0);
    t.is(after.cpuBytes - before.cpuBytes, mode === 'pio' ? moved : 0);
    t.is(after.interrupts > before.interrupts, wait === 'irq');
  });

  test(`${mode}, ${wait}: open-ended transfers stop where they should`, async (t) => {
    const rig = await openSimulated(t, { timing: 'typical' }, { mode, wait });
    const framing = 'open-ended';
    for (const count of [1, 7]) await roundTrip(t, rig, count, { framing });
    t.is((await rig.card.read(rig.card.info.sectors - 2, 2, { framing })).length, 1024);
    const once = { framing, limits: { retries: 0 } };
    rig.sim.addFault({ sectors: [3, 3], effect: 'data-crc' });
    await t.throwsAsync(rig.card.read(0, 4, once), { code: 'DATA_CRC' });
    await t.throwsAsync(rig.card.write(0, pattern(2048), once), { code: 'WRITE_CRC' });
  });

  test(`${mode}, ${wait}: a card that holds busy until CMD12 is ended on TRNDNE`, async (t) => {
    const rig = await openSimulated(
      t,
      {},
      { mode, wait, board: { reading: { busyUntilStop: true, datdneWaits: true } } },
    );
    const start = rig.card.now();
    await roundTrip(t, rig, 4);
    t.true(rig.card.now() - start < 10_000);
  });

  test(`${mode}, ${wait}: both thresholds work on both versions, at slow clocks too`, async (t) => {
    for (const soc of ['dm644x', 'da850']) {
      for (const threshold of ['half', 'full']) {
        const rig = await openSimulated(
          t,
          { timing: 'typical' },
          { mode, wait, fifo: { threshold }, board: { soc } },
        );
        await roundTrip(t, rig, 5);
        await rig.card.setBus({ clockHz: 400_000, width: 1 });
        await roundTrip(t, rig, 2);
      }
    }
  });
}

test('transfers past one PaRAM set are chunked', async (t) => {
  for (const threshold of ['half', 'full']) {
    await roundTrip(
      t,
      await openSimulated(t, {}, { fifo: { threshold }, board: { dmaBytes: 16 * MIB } }),
      4096,
    );
  }
});

test('every access width and both byte orders put the same bytes on the card', async (t) => {
  for (const soc of ['dm644x', 'da850']) {
    for (const fifo of [
      { accessBytes: 1 },
      { accessBytes: 2 },
      { accessBytes: 3 },
      { bigEndian: true },
    ]) {
      const rig = await openSimulated(t, {}, { fifo, board: { soc } });
      t.is(rig.card.info.mode, 'pio');
      for (const count of [1, 2, 3, 40]) await roundTrip(t, rig, count);
    }
  }
});

test('MMC stream commands move whole sectors and no more', async (t) => {
  for (const modes of MODES) {
    const rig = await openSimulated(t, { preset: 'mmc4' }, { ...modes, width: 1, clockHz: 20e6 });
    for (const count of [1, 5]) await roundTrip(t, rig, count, { framing: 'stream' });
    t.like(rig.sim.stats.commands, { CMD11: 2, CMD20: 2 });
  }
  const { card } = await openSimulated(t, { preset: 'mmc' });
  await t.throwsAsync(card.write(0, pattern(512), { framing: 'stream' }), { code: 'UNSUPPORTED' });
});

const CHIPS = [
  ['dm644x', 0, 49_500_000],
  ['dm355', 0, 27_000_000],
  ['dm355', 1, 27_000_000],
  ['dm365', 0, 30_375_000],
  ['dm365', 1, 30_375_000],
  ['da830', 0, 37_500_000],
  ['da850', 0, 37_500_000],
  ['da850', 1, 37_500_000],
];

for (const [soc, slot, clockHz] of CHIPS) {
  test(`${soc} slot ${slot} comes up from cold, in all four modes`, async (t) => {
    for (const modes of MODES) {
      const rig = await openSimulated(t, {}, { ...modes, board: { soc, slot, boot: 'cold' } });
      t.like(rig.card.info, { soc, slot, clockHz, ...modes });
      t.is(rig.sim.stats.clockHz, clockHz);
      await roundTrip(t, rig, 20);
    }
  });
}

test('a DA850 at 456 MHz identifies below 400 kHz, and drives an eMMC on 8 lines if asked', async (t) => {
  const rig = await openSimulated(
    t,
    { preset: 'emmc' },
    { width: 8, board: { soc: 'da850', pllm: 18, postdiv: 1 } },
  );
  t.like(rig.card.info, { clockHz: 38_000_000, width: 8 });
  await roundTrip(t, rig, 20);
});
