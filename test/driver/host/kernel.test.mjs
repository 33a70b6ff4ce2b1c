// What the board around an open controller says and does: its switches, its limits and its kernel.
import test from 'ava';
import { MmcsdError } from '../../../dist/common/errors.js';
import { Slot } from '../../../dist/driver/card/slot.js';
import { openHost } from '../../../dist/driver/host/open-host.js';
import { slotProfile } from '../../../dist/driver/soc/profiles.js';
import { Psc } from '../../../dist/driver/soc/psc.js';
import { diagnose } from '../../../dist/tools/diagnose/diagnose.js';
import { linkInProcess, loadDriver } from '../../helpers/link.mjs';
import { pattern, same } from '../../helpers/scratch.mjs';
import { simulate, stored } from '../../helpers/sim.mjs';
import { crc32 } from 'node:zlib';

const MMCTOR = 0x14;
const { module: MMC_MODULE, pscBase } = slotProfile('dm644x', 0);
const DATA = pattern(4096);

/** A simulated board with `extras`. `controller` is its registers, as the driver has mapped them. */
function boardWith(t, extras, options) {
  const { sim, file } = simulate(t, {}, options);
  const reached = { sim, file, writes: 0 };
  reached.openHost = (asked) => {
    const { port, board } = sim.connect();
    if (board.soc === 'dm644x') reached.psc = new Psc(port, pscBase);
    const map = (address, bytes) => {
      const registers = port.map(address, bytes);
      if (bytes === 0x1000) reached.controller = registers;
      const write = (offset, value) => (reached.writes++, registers.write(offset, value));
      return { ...registers, write };
    };
    return openHost({ ...port, map }, { ...board, ...extras }, asked);
  };
  reached.open = async (asked = {}) => new Slot(await reached.openHost(asked), asked).soleCard();
  return reached;
}

function kernel() {
  const state = { isBound: false, givenBack: 0 };
  state.checkStillOurs = () => {
    if (state.isBound) throw new MmcsdError('CONTROLLER_BUSY', 'it was bound; stop');
  };
  state.giveBack = async () => void state.givenBack++;
  return state;
}

for (const powerSave of [false, true]) {
  test(`once the kernel binds, nothing is written to any register, with powerSave ${powerSave}`, async (t) => {
    const linux = kernel();
    const board = boardWith(t, linux);
    const card = await board.open({ powerSave });
    await card.setBus({});
    await new Promise((resolve) => setTimeout(resolve, 50));
    linux.isBound = true;
    if (!powerSave) board.controller.write(MMCTOR, 0x1fff);
    const { writes } = board;
    for (const call of [
      () => card.write(0, DATA),
      () => card.read(0, 1),
      () => card.setBus({ width: 1 }),
    ])
      await t.throwsAsync(call, { code: 'CONTROLLER_BUSY' });
    await card.close();
    t.deepEqual([board.writes, linux.givenBack], [writes, 1]);
  });
}

test('a write that the kernel cuts into is no success', async (t) => {
  const linux = kernel();
  const board = boardWith(t, linux);
  const card = await board.open();
  const writing = card.write(0, pattern(2 ** 20));
  await new Promise(setImmediate);
  linux.isBound = true;
  board.controller.write(MMCTOR, 0x1fff);
  const { evidence } = await t.throwsAsync(writing, { code: 'CONTROLLER_BUSY' });
  t.deepEqual([evidence.written.count, evidence.unknown.count], [0, 2048]);
  await card.close();
});

for (const powerSave of [false, true]) {
  test(`a driver that came and went stops the work, with powerSave ${powerSave}`, async (t) => {
    const board = boardWith(t, kernel());
    const card = await board.open({ powerSave });
    await new Promise((resolve) => setTimeout(resolve, 50));
    await board.psc.enable(MMC_MODULE);
    board.controller.write(MMCTOR, 0x1fff);
    await board.psc.gate(MMC_MODULE);
    await t.throwsAsync(card.write(8, DATA), { code: 'CONTROLLER_BUSY' });
    await card.close();
    t.is(board.sim.stats.blocksWritten, 0);
  });
}

test("the slot's wiring limits the clock and the width, whatever is asked for", async (t) => {
  const board = boardWith(t, { maxClockHz: 10e6, maxWidth: 1 });
  const card = await board.open({ clockHz: 50e6, width: 4 });
  t.regex(card.info.notes.at(-1), /10 MHz that the device tree allows; the device tree gives/);
  t.deepEqual(await card.setBus({ clockHz: 50e6, width: 4 }), { clockHz: 9.9e6, width: 1 });
  await card.close();
});

const TAB_SET = { readSwitches: () => ({ hasCard: true, isTabSet: true }) };

test('a set lock tab refuses every change, unless it is overridden', async (t) => {
  const board = boardWith(t, TAB_SET);
  const card = await board.open();
  t.like(card.info, { lockTab: 'set', writeProtected: true });
  for (const change of [
    () => card.write(0, DATA),
    () => card.writeFrom(0, [DATA]),
    () => card.erase(0, 8),
    () => card.setPassword('secret'),
    () => card.setWriteProtect(true),
    () => card.command({ index: 24, write: DATA.subarray(0, 512) }),
    () => card.command({ index: 38, response: 'r1b' }),
  ])
    await t.throwsAsync(change, { code: 'WRITE_PROTECTED', message: /lock tab/ });
  await card.read(0, 8);
  await card.close();
  t.is(board.sim.stats.blocksWritten, 0);

  const overridden = await board.open({ ignoreLockTab: true });
  t.like(overridden.info, { lockTab: 'set', writeProtected: false });
  await overridden.write(0, DATA);
  await overridden.close();
  t.true(same(stored(board.file, 0, 8), DATA));
});

test('a card that comes back with its tab set is not written to', async (t) => {
  let isTabSet = false;
  const board = boardWith(t, { readSwitches: () => ({ isTabSet }) });
  const card = await board.open();
  t.is(card.info.lockTab, 'clear');
  isTabSet = true;
  board.sim.addFault({ effect: 'reset', times: 1 });
  await t.throwsAsync(card.write(0, DATA), { code: 'WRITE_PROTECTED' });
  await card.close();
});

test('the lock tab counts through a link too', async (t) => {
  const board = boardWith(t, TAB_SET);
  const driver = { ...(await loadDriver()), openTarget: board.openHost };
  const card = await linkInProcess(driver).card;
  await t.throwsAsync(card.write(0, DATA), { code: 'WRITE_PROTECTED' });
  await card.close();
});

const DOUBT = 'the pins may be wrong; set them';
for (const [hasCard, pinDoubt, message, finding] of [
  [false, undefined, /^the slot is empty/, ['slot', 'no-card']],
  [false, DOUBT, /^the slot is empty/, ['slot', 'no-card']],
  [true, undefined, /^a card is in the slot, and does not answer; clean/, ['card', 'dead-card']],
  [true, DOUBT, /does not answer, and the pins may be wrong/],
  [undefined, DOUBT, /^no card answers, and the pins may be wrong/],
]) {
  test(`silence, with card detect ${hasCard} and ${pinDoubt ? 'unseen' : 'good'} pins`, async (t) => {
    const board = boardWith(t, { readSwitches: () => ({ hasCard }), pinDoubt });
    board.sim.remove();
    await t.throwsAsync(board.open(), { code: 'NO_CARD', message });
    const diagnosing = diagnose(crc32, board.openHost, {});
    if (!finding) return void (await t.throwsAsync(diagnosing, { code: 'NO_CARD', message }));
    const { verdict, findings } = await diagnosing;
    t.deepEqual([verdict, findings[0].id], finding);
  });
}

for (const mode of ['dma', 'pio']) {
  test(`a faster PLL under an open card is reported, and never overclocks it, by ${mode}`, async (t) => {
    const board = boardWith(t, {}, { soc: 'da850' });
    const warnings = [];
    const on = { warning: ({ message }) => warnings.push(message) };
    const card = await board.open({ mode, clockHz: 25e6, on });
    t.is(card.info.clockHz, 25e6);
    board.sim.setPll({ pllm: 30 });
    const before = card.now();
    await card.read(0, 2048);
    t.true(card.now() - before > (1e6 * 2 * 2 ** 20) / 25e6, 'no faster than 25 MHz allows');
    await card.write(0, DATA);
    t.is(warnings.length, 1);
    t.regex(warnings[0], /from 150 MHz to 186 MHz/);
    t.is(card.info.clockHz, 23.25e6);
    await card.close();
  });
}
