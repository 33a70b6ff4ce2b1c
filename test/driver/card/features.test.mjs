// Locks, protection, boot partitions and raw commands.
import test from 'ava';
import { open } from '../../../dist/index.js';
import { pattern, same } from '../../helpers/scratch.mjs';
import { MIB, MODES, openSimulated, stored } from '../../helpers/sim.mjs';

const DATA = pattern(16 * 512);

function powerCycle({ sim, file }, preset) {
  sim.remove();
  sim.insert({ file, card: preset });
}

for (const [at, preset] of ['sdhc', 'sd1', 'mmc', 'emmc'].entries()) {
  test(`${preset}: a password is set, changed, used and cleared`, async (t) => {
    const rig = await openSimulated(t, { preset }, MODES[at]);
    const { card } = rig;
    const { width, serial, capacityBytes } = card.info;
    await card.write(0, DATA);
    await card.setPassword('first');
    await card.setPassword('pässword', 'first');
    await card.lock('pässword');
    t.like(card.info, { locked: true, serial, capacityBytes });
    await t.throwsAsync(card.read(0, 1), { code: 'CARD_LOCKED' });
    await t.throwsAsync(card.unlock('first'), { code: 'WRONG_PASSWORD' });
    await card.unlock('pässword');
    t.like(card.info, { locked: false, width });
    t.true(same(await card.read(0, 16), DATA));

    powerCycle(rig, preset);
    await t.throwsAsync(card.write(0, DATA), { code: 'CARD_LOCKED' });
    await card.clearPassword('pässword');
    powerCycle(rig, preset);
    t.true(same(await card.read(0, 16), DATA));
  });

  test(`${preset}: temporary write protection comes and goes, and changes nothing else`, async (t) => {
    const rig = await openSimulated(t, { preset }, MODES[at]);
    const { card, file } = rig;
    const { csd } = card.info.registers;
    await card.setWriteProtect(true);
    powerCycle(rig, preset);
    await card.read(0, 1);
    t.like(card.info, { writeProtected: true, permanentWriteProtect: false });
    await t.throwsAsync(card.write(0, DATA), { code: 'WRITE_PROTECTED' });
    await t.throwsAsync(card.erase(0, 16), { code: 'WRITE_PROTECTED' });
    await card.setWriteProtect(false);
    t.is(card.info.registers.csd, csd);
    await card.write(0, DATA);
    t.true(same(stored(file, 0, 16), DATA));
  });
}

test('passwords of every length work, so odd tails do', async (t) => {
  const { card } = await openSimulated(t);
  for (let length = 1; length <= 16; length++) {
    await card.setPassword(pattern(length));
    await card.lock(pattern(length));
    await card.clearPassword(pattern(length));
    t.false(card.info.locked);
  }
  for (const bad of ['', 'x'.repeat(17), 5])
    await t.throwsAsync(card.setPassword(bad), { code: 'BAD_ARGUMENT' });
});

test('a locked card opens, and a forced erase frees it', async (t) => {
  const { card, sim, file } = await openSimulated(t, { password: 'secret' });
  t.like(card.info, { locked: true, kind: 'SDHC', capacityBytes: 32 * MIB });
  await card.unlock('secret');
  await card.write(0, DATA);
  await t.throwsAsync(card.forceErase(), { code: 'UNSUPPORTED' });
  await card.lock('secret');
  await card.forceErase();
  await card.close();
  t.true(stored(file, 0, 16).every((byte) => byte === 0));
  const again = await open({ sim });
  t.false(again.info.locked);
});

test('permanent protection is reported, and a protected group too', async (t) => {
  const { card } = await openSimulated(t, { writeProtect: 'permanent' });
  await t.throwsAsync(card.setWriteProtect(false), {
    code: 'WRITE_PROTECTED',
    message: /for good/,
  });
  const grouped = await openSimulated(t, { preset: 'sdsc' });
  await grouped.card.command({ index: 28, argument: 0, response: 'r1b' });
  for (const call of [grouped.card.write(0, DATA), grouped.card.erase(0, 16)]) {
    await t.throwsAsync(call, { code: 'WRITE_PROTECTED', message: /WP_/ });
  }
  t.false(grouped.steps.includes('retry'));
});

test('boot partitions are apart from the user area, across a loss of power too', async (t) => {
  const wear = { preEol: 2, lifeTimeA: 3, lifeTimeB: 4 };
  const { card, sim, file } = await openSimulated(t, { preset: 'emmc', wear });
  t.like(card.info, { ...wear, bootPartitionBytes: 4 * MIB });
  const areas = ['boot0', 'user', 'boot1'];
  sim.addFault({ sectors: [8, 8], effect: 'reset', times: 1 });
  await Promise.all(
    areas.map((partition, seed) => card.write(0, pattern(8192, seed), { partition })),
  );
  for (const [seed, partition] of areas.entries()) {
    t.true(same(await card.read(0, 16, { partition }), pattern(8192, seed)));
    t.true(
      same(
        stored(partition === 'user' ? file : `${file}.${partition}`, 0, 16),
        pattern(8192, seed),
      ),
    );
  }
  await t.throwsAsync(card.read(8192, 1, { partition: 'boot1' }), { code: 'OUT_OF_RANGE' });
});

test("switching partitions keeps the chip's boot source", async (t) => {
  const { card } = await openSimulated(t, { preset: 'emmc' });
  await card.command({ index: 6, argument: 0x03b34800, response: 'r1b' });
  await card.read(0, 1, { partition: 'boot1' });
  t.is((await card.command({ index: 8, read: 512 })).data[179], 0x48);
});

test('raw commands follow each other, and ordinary calls work after any of them', async (t) => {
  const { card } = await openSimulated(t);
  const address = card.info.rca * 0x10000;
  t.deepEqual((await card.command({ index: 13, argument: address })).response, [0x900]);
  await card.command({ index: 24, argument: 3, write: DATA.subarray(0, 512) });
  await card.command({ index: 7, response: 'none' });
  const { response } = await card.command({ index: 10, argument: address, response: 'r2' });
  t.is(
    response.map((word) => word.toString(16).padStart(8, '0')).join(''),
    card.info.registers.cid,
  );
  t.true(same(await card.read(3, 1), DATA.subarray(0, 512)));
  await t.throwsAsync(card.command({ index: 60 }), { code: 'RESPONSE_TIMEOUT', message: /^CMD60/ });
  t.true(same(await card.read(3, 1), DATA.subarray(0, 512)));
});

test('raw commands that are malformed or irreversible are refused', async (t) => {
  const { card } = await openSimulated(t, { preset: 'emmc' });
  const csd = Buffer.from(card.info.registers.csd, 'hex');
  csd[14] |= 0x20;
  const irreversible = [155, 162, 171, 173].map((byte) => ({
    index: 6,
    argument: 0x03000100 | (byte << 16),
  }));
  for (const command of [...irreversible, { index: 26, write: csd }, { index: 27, write: csd }]) {
    await t.throwsAsync(card.command(command), {
      code: 'UNSUPPORTED',
      message: /cannot be undone/,
    });
  }
  for (const command of [
    { index: 64 },
    { index: 1, argument: -1 },
    { index: 1, response: 'R9' },
    { index: 17, read: 0 },
    { index: 18, read: 700 },
  ]) {
    await t.throwsAsync(card.command(command), { code: 'BAD_ARGUMENT' });
  }
});
