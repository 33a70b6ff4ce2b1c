import { setImmediate } from 'node:timers/promises';
import test from 'ava';
import { Card } from '../../../dist/driver/card/card.js';
import { Slot } from '../../../dist/driver/card/slot.js';
import { openHost } from '../../../dist/driver/host/open-host.js';
import { open } from '../../../dist/index.js';
import { pattern, same } from '../../helpers/scratch.mjs';
import { MIB, MODES, openSimulated, simulate, stored } from '../../helpers/sim.mjs';

/** A card whose driver sees the simulator through `alter(port)`. */
async function openThrough(sim, alter, options = {}) {
  const { port, board } = sim.connect();
  const host = await openHost({ ...port, ...alter(port) }, board, options);
  return new Slot(host, options, (parts) => new Card(parts)).soleCard();
}

test('without UIO or a DMA buffer the driver falls back, says so, and refuses if told not to', async (t) => {
  const { card, sim } = await openSimulated(t, {}, { board: { uio: false, dmaBytes: 0 } });
  t.like(card.info, { mode: 'pio', wait: 'poll' });
  t.regex(card.info.notes.join(' '), /no DMA buffer.*no UIO device/);
  await card.close();
  await t.throwsAsync(open({ sim, mode: 'dma' }), { code: 'NO_DMA' });
  await t.throwsAsync(open({ sim, wait: 'irq' }), { code: 'NO_INTERRUPT' });
  t.false(sim.stats.modulePowered);
});

test('a UIO device on the wrong line is found out at once', async (t) => {
  const deaf = (port) => ({
    openInterrupt: () => ({ enable() {}, wait: (us) => port.sleep(us).then(() => false) }),
  });
  const card = await openThrough(simulate(t).sim, deaf);
  t.is(card.info.wait, 'poll');
  t.regex(card.info.notes.join(' '), /no interrupt came through/);
});

test('a channel that EDMA does not serve is a DMA_FAILED, and not bad data', async (t) => {
  const EESR = 0x1030;
  const neverEnabled = (port) => ({
    map(address, bytes) {
      const registers = port.map(address, bytes);
      return {
        ...registers,
        write: (offset, value) => offset === EESR || registers.write(offset, value),
      };
    },
  });
  const card = await openThrough(simulate(t).sim, neverEnabled, {
    limits: { retries: 0, busyTimeoutMs: 100 },
  });
  await t.throwsAsync(card.read(0, 4), { code: 'DMA_FAILED', message: /--mode pio/ });
  await t.throwsAsync(card.write(0, pattern(2048)), { code: 'DMA_FAILED' });
});

test('copies to and from the DMA buffer are made while the bus is at work', async (t) => {
  const { sim } = simulate(t);
  const overlapped = [];
  const watch = (copy) => (offset, bytes) => {
    overlapped.push(sim.stats.edmaArmed);
    copy(offset, bytes);
  };
  const card = await openThrough(sim, (port) => ({
    mapBuffer(address, bytes) {
      const buffer = port.mapBuffer(address, bytes);
      return { ...buffer, copyIn: watch(buffer.copyIn), copyOut: watch(buffer.copyOut) };
    },
  }));
  await card.write(0, pattern(4 * MIB));
  t.deepEqual(overlapped.splice(0), [false, true, true, true]);
  await card.read(0, 8192);
  t.deepEqual(overlapped, [true, true, true, false]);
});

for (const modes of MODES) {
  test(`${modes.mode}, ${modes.wait}: what a killed predecessor left running is quieted`, async (t) => {
    for (const kind of ['read', 'write']) {
      const { sim, file } = simulate(t, { timing: 'typical' });
      const victim = await open({ sim });
      const cutShort = victim[kind](0, kind === 'read' ? 8192 : pattern(4 * MIB)).catch(() => {});
      while (!sim.stats.edmaArmed) await setImmediate();
      // The new port takes the old one away without letting it clean up.
      const card = await open({ sim, ...modes });
      await cutShort;
      await card.write(5, pattern(8192, 2));
      t.true(same(stored(file, 5, 16), pattern(8192, 2)));
      t.true(same(await card.read(5, 16), pattern(8192, 2)));
      t.like(sim.stats, { edmaArmed: false, blocksCutShort: 0 });
    }
  });

  test(`${modes.mode}, ${modes.wait}: the event loop gets a turn about every millisecond`, async (t) => {
    const { sim } = simulate(t, { faults: [{ sectors: [900, 900], effect: 'busy', ms: 50 }] });
    let [last, longestUs] = [0, 0];
    const yielding = (wait) => async (us) => {
      longestUs = Math.max(longestUs, sim.nowUs - last);
      const result = await wait(us);
      last = sim.nowUs;
      return result;
    };
    const card = await openThrough(
      sim,
      (port) => ({
        sleep: yielding(port.sleep),
        openInterrupt(device) {
          const interrupt = port.openInterrupt(device);
          return { ...interrupt, wait: yielding(interrupt.wait) };
        },
      }),
      modes,
    );
    await card.write(0, pattern(MIB));
    await card.read(0, 2048);
    for (let sector = 0; sector < 200; sector++) await card.read(sector, 1);
    t.log(`${longestUs} µs, modelled`);
    t.true(longestUs < 1600);
  });
}

test('a poll sleeps through a write to a slow card, and ends within 0.2% of an interrupt', async (t) => {
  const write = async (wait) => {
    const { sim } = simulate(t, { timing: 'typical' });
    let [sleeps, sleptUs] = [0, 0];
    const watched = (port) => ({
      sleep(us) {
        if (us > 0) [sleeps, sleptUs] = [sleeps + 1, sleptUs + us];
        return port.sleep(us);
      },
    });
    const card = await openThrough(sim, watched, { mode: 'dma', wait, clockHz: 25e6 });
    [sleeps, sleptUs] = [0, 0];
    const startUs = sim.nowUs;
    await card.write(0, pattern(MIB));
    return { sleeps, sleptUs, tookUs: sim.nowUs - startUs };
  };
  const [poll, irq] = [await write('poll'), await write('irq')];
  t.true(poll.sleptUs > 0.94 * poll.tookUs && poll.sleeps < 10, JSON.stringify(poll));
  t.true(poll.tookUs < 1.002 * irq.tookUs, JSON.stringify({ poll, irq }));
});

test('the module is powered down when idle if asked, and left as it was found on close', async (t) => {
  const { card, sim } = await openSimulated(t, {}, { powerSave: true });
  for (const seed of [1, 2]) {
    await card.write(0, pattern(4096, seed));
    await setImmediate();
    t.false(sim.stats.modulePowered);
    t.true(same(await card.read(0, 8), pattern(4096, seed)));
  }
  for (const [boot, modulePowered] of [
    ['linux', false],
    ['ready', true],
  ]) {
    for (const powerSave of [false, true]) {
      const rig = await openSimulated(t, {}, { powerSave, board: { boot } });
      await rig.card.close();
      t.like(rig.sim.stats, { modulePowered, edmaArmed: false });
    }
  }
});

test('an edge on DAT3 ends a watch early, where the board can sense it', async (t) => {
  for (const dat3PullDown of [true, false]) {
    const { sim, file } = simulate(t, {}, { dat3PullDown });
    const { port, board } = sim.connect();
    const host = await openHost(port, board);
    for (const change of [() => sim.remove(), () => sim.insert({ file })]) {
      const watching = host.watchSlot(200_000);
      await setImmediate();
      change();
      t.is(await watching, dat3PullDown);
    }
    t.false(await host.watchSlot(1000));
  }
});
