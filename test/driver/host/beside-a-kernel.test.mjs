// The driver on an EDMA3 that it shares with a kernel, and on silicon that is less kind.
import test from 'ava';
import { open, Simulator } from '../../../dist/index.js';
import { pattern, same } from '../../helpers/scratch.mjs';
import { openSimulated, stored } from '../../helpers/sim.mjs';

const ONCE = { limits: { retries: 0 } };

async function roundTrip(t, { card, file }, options = {}) {
  const bytes = pattern(8 * 512, 7);
  await card.write(3, bytes, { ...ONCE, ...options });
  t.true(same(stored(file, 3, 8), bytes));
  // The DMA buffer must not hold the answer already.
  await card.write(20, pattern(8 * 512, 8), ONCE);
  t.true(same(await card.read(3, 8, { ...ONCE, ...options }), bytes));
}

/** ER, the events that the channels' next user would find. */
function latchedEvents(sim) {
  return sim.connect().port.map(0x01c00000, 0x2000).read(0x1000);
}

for (const slot of [0, 1]) {
  test(`EDMA is started on a cold DM365, for slot ${slot}`, async (t) => {
    const board = { soc: 'dm365', slot, boot: 'cold' };
    await roundTrip(t, await openSimulated(t, {}, { mode: 'dma', board }));
  });
}

test('the CPU moves no more than the FIFO holds, if that is only its threshold', async (t) => {
  for (const soc of ['dm644x', 'da850']) {
    for (const fifo of [{}, { threshold: 'half' }]) {
      const board = { soc, reading: { shallowFifo: true } };
      await roundTrip(t, await openSimulated(t, {}, { mode: 'pio', fifo, board }));
    }
  }
});

test('on the second version the CPU gets a 64-byte threshold, and EDMA 32 bytes', async (t) => {
  const eventsInSector = async (mode) => {
    const board = { soc: 'da850', reading: 'linux' };
    const { card, sim } = await openSimulated(t, {}, { mode, board });
    const before = sim.stats.dmaEvents;
    await card.read(0, 1);
    return sim.stats.dmaEvents - before;
  };
  t.deepEqual([await eventsInSector('pio'), await eventsInSector('dma')], [8, 16]);
});

test('with the lower threshold, an open-ended read reaches the card’s last byte', async (t) => {
  const { card } = await openSimulated(t, {}, { mode: 'pio', fifo: { threshold: 'half' } });
  const last = card.info.sectors - 1;
  await card.write(last, pattern(512));
  t.true(same(await card.read(last, 1, { ...ONCE, framing: 'open-ended' }), pattern(512)));
});

for (const wait of ['irq', 'poll']) {
  test(`${wait}: a completion that the kernel has taken is no failure`, async (t) => {
    const board = { completionsTaken: true };
    await roundTrip(t, await openSimulated(t, {}, { mode: 'dma', wait, board }));
  });

  test(`${wait}: without that completion, a read still waits for its last bytes`, async (t) => {
    const board = { completionsTaken: true, dmaLatencyUs: 5000 };
    await roundTrip(t, await openSimulated(t, {}, { mode: 'dma', wait, board }));
  });

  test(`${wait}: a read whose last bytes never land fails, although CCNT is 0`, async (t) => {
    const board = { completionsTaken: true, dmaLatencyUs: 10e6 };
    const { card } = await openSimulated(t, {}, { mode: 'dma', wait, board });
    await t.throwsAsync(card.read(0, 8, ONCE), { code: 'DMA_FAILED' });
  });
}

for (const mode of ['dma', 'pio']) {
  test(`${mode}: transfers by the CPU neither flood the kernel nor leave events`, async (t) => {
    for (const soc of ['dm644x', 'da850']) {
      const board = { soc, reading: { base: 'linux', missedWhileDisabled: true } };
      const rig = await openSimulated(t, {}, { mode, board });
      // EDMA never moves an open-ended transfer.
      const framing = 'open-ended';
      await roundTrip(t, rig, { framing });
      rig.sim.addFault({ sectors: [2, 2], effect: 'data-crc' });
      await t.throwsAsync(rig.card.read(0, 4, { ...ONCE, framing }), { code: 'DATA_CRC' });
      await rig.card.close();
      t.like(rig.sim.stats, { dmaEventsMissed: 0, edmaArmed: false });
      t.is(latchedEvents(rig.sim), 0);
    }
  });
}

for (const dmaLatencyUs of [50, 2000, 150_000, 400_000]) {
  test(`a request that lands ${dmaLatencyUs} µs late never completes a later read`, async (t) => {
    const { card, sim, file } = await openSimulated(
      t,
      {},
      { mode: 'pio', board: { soc: 'da850' } },
    );
    await card.write(0, pattern(64 * 512));
    await card.close();
    sim.close();
    const slow = new Simulator({ file, soc: 'da850', dmaLatencyUs });
    const late = await open({ sim: slow, mode: 'dma' });
    slow.addFault({ sectors: [7, 7], effect: 'data-crc', times: 1 });
    for (const sector of [0, 16, 32, 48]) {
      const read = await late.read(sector, 8).catch((error) => error);
      if (read instanceof Error) t.true(dmaLatencyUs > 100_000, read.message);
      else t.true(same(read, stored(file, sector, 8)));
    }
    await late.close().catch(() => {});
  });
}

test("a short read's late event does not reach the next read by EDMA", async (t) => {
  const board = { soc: 'da850', reading: 'quirky' };
  const { card, file } = await openSimulated(t, {}, { mode: 'dma', board });
  await card.write(0, pattern(512));
  await card.command({ index: 51, application: true, read: 8 });
  t.true(same((await card.command({ index: 17, read: 512 })).data, stored(file, 0, 1)));
});

for (const soc of ['dm644x', 'da850']) {
  test(`${soc}: accesses of three bytes read long runs, and the card's last sector`, async (t) => {
    const options = { mode: 'pio', fifo: { accessBytes: 3 }, clockHz: 25e6, board: { soc } };
    const { card } = await openSimulated(t, { timing: 'ideal' }, options);
    const [first, bytes] = [card.info.sectors - 128, pattern(128 * 512)];
    await card.write(first, bytes, ONCE);
    for (const framing of [undefined, 'open-ended'])
      t.true(same(await card.read(first, 128, { ...ONCE, framing }), bytes));
  });
}
