// The tools need no more of a card than BlockDevice has.
import { readFileSync, writeFileSync } from 'node:fs';
import test from 'ava';
import { backup, flash, probe, provision, serveNbd, verify } from '../../dist/index.js';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { MIB, openSimulated } from '../helpers/sim.mjs';

/** An object that throws when it is asked for anything else. */
function strictly(members) {
  return new Proxy(members, {
    get(target, key) {
      if (key in target) return target[key];
      throw new Error(`BlockDevice has no ${String(key)}`);
    },
  });
}

function inMemory(contents) {
  const at = (sector, count) => contents.subarray(512 * sector, 512 * (sector + count));
  return strictly({
    info: strictly({
      ...{ sectors: contents.length / 512, capacityBytes: contents.length },
      ...{ bootPartitionBytes: undefined, erasedByte: 0, locked: false, writeProtected: false },
      ...{ modelled: true, kind: 'SDHC', manufacturerId: 1, productName: 'RAM', serial: 7 },
      registers: strictly({ cid: '1'.repeat(32) }),
    }),
    recoveries: {},
    identifications: 1,
    now: () => 0,
    checkRange() {},
    read: async (sector, count) => at(sector, count).slice(),
    write: async (sector, bytes) => contents.set(bytes, 512 * sector),
    erase: async (sector, count) => at(sector, count).fill(0)[0],
  });
}

test('flash, verify, backup, probe and NBD work on a device that is not a card', async (t) => {
  const path = scratch(t);
  const [contents, image] = [pattern(4 * MIB, 1), pattern(2 * MIB + 100, 2)];
  const expected = Buffer.concat([image, contents.subarray(image.length)]);
  const device = inMemory(contents);
  writeFileSync(path('image.bin'), image);

  t.true((await flash(device, path('image.bin'))).verified);
  t.true((await verify(device, path('image.bin'))).ok);
  t.true((await probe(device, { journal: path('journal') })).genuine);
  await backup(device, path('saved.img'));
  t.true(same(readFileSync(path('saved.img')), expected));
  const server = await serveNbd(device, path('socket'));
  t.is(server.bytes, contents.length);
  await server.close();
});

test('so does provision', async (t) => {
  const path = scratch(t);
  const [contents, image] = [new Uint8Array(4 * MIB), pattern(MIB)];
  writeFileSync(path('image.bin'), image);
  writeFileSync(path('job.json'), JSON.stringify({ version: 1, image: 'image.bin' }));
  const record = await provision(inMemory(contents), path('job.json'));
  t.like(record, { result: 'PASS', card: { productName: 'RAM', serial: 7 } });
  t.true(same(contents.subarray(0, MIB), image));
});

test('a card counts how often it has been identified', async (t) => {
  const { card, sim } = await openSimulated(t);
  await card.read(0, 1);
  t.is(card.identifications, 1);
  sim.addFault({ effect: 'reset', times: 1 });
  await card.read(0, 1);
  t.is(card.identifications, 2);
});
