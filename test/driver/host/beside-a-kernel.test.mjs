// The driver on an EDMA3 that it shares with a kernel, and on silicon that is less kind.
import test from 'ava';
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
