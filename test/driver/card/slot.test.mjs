import test from 'ava';
import { openSlot, Simulator } from '../../../dist/index.js';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { MIB, stored } from '../../helpers/sim.mjs';

async function emptySlot(t, board = {}, options = {}) {
  const path = scratch(t);
  const sim = new Simulator(board);
  t.teardown(() => sim.close());
  const slot = await openSlot({ sim, ...options });
  t.teardown(() => slot.close());
  const insert = (serial, card = {}) =>
    sim.insert({
      file: path(`${serial}.img`),
      card: { preset: 'sdhc', capacityBytes: MIB, timing: 'ideal', serial, ...card },
    });
  return { sim, slot, insert, path };
}

for (const dat3PullDown of [false, true]) {
  test(`cards coming and going are events, ${dat3PullDown ? 'with' : 'without'} DAT3 edges`, async (t) => {
    const { sim, slot, insert } = await emptySlot(t, { dat3PullDown });
    const controller = new AbortController();
    const seen = [];
    const swap = (serial, card) => () => {
      sim.remove();
      insert(serial, card);
    };
    const broken = { faults: [{ command: 'ACMD41', effect: 'all-ones' }] };
    const script = [
      swap(2),
      () => {},
      swap(3, broken),
      () => {},
      () => sim.remove(),
      () => controller.abort(),
    ];
    const note = (event) => {
      seen.push(event);
      script.shift()();
    };
    slot.on('insert', (card) => note(card.info.serial));
    slot.on('unusable', (error) => note(error.code));
    slot.on('remove', () => note('remove'));
    const watching = slot.watch({ signal: controller.signal });
    setTimeout(insert, 20, 1);
    await watching;
    t.deepEqual(seen, [1, 'remove', 2, 'remove', 'CARD_UNUSABLE', 'remove']);
  });
}

test('a wait ends at its time-out, and a card in use is not taken for removed', async (t) => {
  const { slot, insert } = await emptySlot(t);
  t.deepEqual(await slot.cards(), []);
  await t.throwsAsync(slot.waitForCard({ timeoutMs: 50 }), { code: 'ABORTED', message: /50 ms/ });
  insert(1);
  const card = await slot.waitForCard();
  const removal = t.throwsAsync(slot.waitForRemoval({ timeoutMs: 300 }), { code: 'ABORTED' });
  await card.write(0, pattern(MIB));
  await card.setWriteProtect(true);
  await removal;
  t.true(same(await card.read(0, 2048), pattern(MIB)));
});

test("two handles on one card do not take over each other's partition", async (t) => {
  const { slot, insert, path } = await emptySlot(t);
  insert(1, { preset: 'emmc' });
  const [first] = await slot.cards();
  const [second] = await slot.cards();
  for (const seed of [1, 2]) {
    await first.write(0, pattern(512, seed));
    await second.write(0, pattern(512, 9), { partition: 'boot0' });
    t.true(same(stored(path('1.img'), 0, 1), pattern(512, seed)));
  }
});

test('several MMC cards share a bus, and each gets only its own data', async (t) => {
  const { sim, slot, insert, path } = await emptySlot(t);
  for (const serial of [30, 10, 20]) insert(serial, { preset: serial === 20 ? 'mmc4' : 'mmc' });
  const cards = await slot.cards();
  t.deepEqual(cards.map(({ info }) => info.serial).sort(), [10, 20, 30]);
  for (const { info } of cards) t.like(info, { width: 1, clockHz: 16_500_000 });
  sim.addFault({ command: 'CMD25', sectors: [9, 9], effect: 'write-error', times: 4 });
  await Promise.all(
    [0, 8].flatMap((sector) =>
      cards.map((card) => card.write(sector, pattern(4096, card.info.serial + sector))),
    ),
  );
  await cards[0].close();
  await cards[1].setWriteProtect(true);
  for (const card of cards) {
    const { serial } = card.info;
    const expected = Buffer.concat([pattern(4096, serial), pattern(4096, serial + 8)]);
    t.true(same(stored(path(`${serial}.img`), 0, 16), expected));
    if (card !== cards[0]) t.true(same(await card.read(0, 16), expected));
  }
  t.true(cards[0].recoveries.split > 0);
});
