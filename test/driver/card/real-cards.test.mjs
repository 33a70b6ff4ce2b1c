import { readFileSync } from 'node:fs';
import test from 'ava';
import { decodeRegisters, open } from '../../../dist/index.js';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { stored } from '../../helpers/sim.mjs';

const load = (url) => JSON.parse(readFileSync(url, 'utf8'));
const CARDS = load(new URL('../../fixtures/real-cards.json', import.meta.url));

for (const entry of CARDS) {
  test(`${entry.id} decodes to its expected values`, (t) => {
    const fields = decodeRegisters(entry);
    t.like(fields, entry.expect);
    // What needs a register that was not dumped is left out, not guessed.
    if (entry.expect.capacityBytes === undefined) t.is(fields.capacityBytes, undefined);
    if (entry.type === 'mmc' && entry.expect.year === undefined) t.is(fields.year, undefined);
  });
}

for (const entry of CARDS.filter(({ csd, extCsd }) => csd || extCsd)) {
  test(`${entry.id} identifies, and holds data in its first and last sectors`, async (t) => {
    const file = scratch(t)('card.img');
    const card = await open({ sim: { file, card: entry } });
    t.like(card.info, entry.expect);
    for (const [sector, count] of [
      [0, 1],
      [card.info.sectors - 1, 1],
      [card.info.sectors - 3, 3],
    ]) {
      const bytes = pattern(count * 512, sector + count);
      await card.write(sector, bytes);
      t.true(same(await card.read(sector, count), bytes));
      t.true(same(stored(file, sector, count), bytes));
    }
    t.deepEqual(Object.values(card.recoveries).filter(Boolean), []);
    await card.close();
  });
}

test('an eMMC year code starts again in 2013, from EXT_CSD revision 5', (t) => {
  const { cid, csd } = CARDS.find(({ id }) => id === 'emmc-8g-samsung');
  const extCsd = new Uint8Array(512);
  t.is(decodeRegisters({ type: 'mmc', cid, csd, extCsd }).year, 1997);
  extCsd[192] = 6;
  t.is(decodeRegisters({ type: 'mmc', cid, csd, extCsd }).year, 2013);
});

test('hex is taken as tools print it', (t) => {
  const [{ cid, expect }] = CARDS;
  const words = cid.match(/.{8}/g);
  const forms = [
    `0x${cid}`,
    cid.toUpperCase(),
    ` ${words.join(' ')}\n`,
    words.map((word) => `0x${word}`).join(', '),
  ];
  for (const form of [
    ...forms,
    cid.match(/../g).join(':'),
    cid.slice(0, 30),
    Buffer.from(cid, 'hex'),
  ]) {
    t.is(decodeRegisters({ type: 'sd', cid: form }).serial, expect.serial);
  }
});

test('a malformed dump is refused, naming the register', (t) => {
  const [{ cid }] = CARDS;
  const refuses = (dump, message) =>
    t.throws(() => decodeRegisters(dump), { code: 'BAD_ARGUMENT', message });
  refuses({ type: 'sd', cid: cid.slice(4) }, /CID has 28 hex digits/);
  refuses({ type: 'sd', csd: `g${cid.slice(1)}` }, /CSD holds "g"/);
  refuses({ type: 'sd', scr: '123' }, /SCR has an odd number/);
  refuses({ type: 'mmc', scr: '0235800001000000' }, /has no SCR/);
  refuses({ cid }, /type/);
});
