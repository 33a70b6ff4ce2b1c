// The simulated cards of 0.1.0/sim, and the cards that presets stand for.
import test from 'ava';
import { open } from '../../dist/index.js';
import { same, scratch } from '../helpers/scratch.mjs';
import { copyOf, filled } from './fixtures.mjs';

async function openSaved(t, name) {
  const path = copyOf(t, '0.1.0/sim');
  const card = await open({ sim: { file: path(`${name}.img`), card: path(`${name}.json`) } });
  t.teardown(() => card.close());
  return card;
}

test('a state file keeps its password, write protection and erased range', async (t) => {
  const card = await openSaved(t, 'sd1');
  t.like(card.info, { locked: true, temporaryWriteProtect: true });
  await card.unlock('sesame');
  t.true(same(await card.read(0, 1), filled(1, 'sd1\n')));
  t.true(same(await card.read(2047, 2), Buffer.concat([filled(1, 0), filled(1, 0xff)])));
  t.true(same(await card.read(206_847, 2), Buffer.concat([filled(1, 0xff), filled(1, 0)])));
});

test('a state file keeps its protected group', async (t) => {
  const card = await openSaved(t, 'sdsc');
  for (const sector of [32_767, 32_896]) await card.write(sector, filled(1, 'x'));
  for (const sector of [32_768, 32_895]) {
    await t.throwsAsync(card.write(sector, filled(1, 'x')), { code: 'WRITE_PROTECTED' });
  }
});

test('an eMMC keeps its boot configuration and boot partitions', async (t) => {
  const card = await openSaved(t, 'emmc');
  t.is(card.info.partitionConfig, 0x48);
  t.true(same(await card.read(0, 1), filled(1, 'emmc\n')));
  t.true(same(await card.read(0, 1, { partition: 'boot0' }), filled(1, 'boot0\n')));
  t.true(same(await card.read(1, 1, { partition: 'boot1' }), filled(1, 'boot1\n')));
});

// A journal or a record names its card by CID and size, so a description must keep giving those.
test('each preset is the same card', async (t) => {
  const path = scratch(t);
  const presets = {
    sd1: ['SD 1.x', 134217728, '7e534d53494d5631100000000101462b'],
    sdsc: ['SDSC', 1073741824, '7e534d53494d5343100000000101462f'],
    sdhc: ['SDHC', 3965190144, '7e534d53494d48431000000001014699'],
    sdxc: ['SDXC', 63864569856, '7e534d53494d58431000000001014647'],
    mmc: ['MMC', 33554432, '7e005353494d4d433310000000016715'],
    mmc4: ['MMC', 268435456, '7e005353494d4d433410000000016713'],
    emmc: ['eMMC', 7818182656, '7e015353494d454d43100000000167b7'],
  };
  for (const [preset, expected] of Object.entries(presets)) {
    const card = await open({ sim: { file: path(preset), card: { preset, serial: 1 } } });
    const { kind, capacityBytes, registers } = card.info;
    await card.close();
    t.deepEqual([kind, capacityBytes, registers.cid], expected);
  }
});
