// Odd tables in images. Provisioning must still know where they and their partitions lie.
import test from 'ava';
import { readImageTable } from '../../../dist/tools/disk/partition-table.js';

function putEntries(image, sector, ...entries) {
  entries.forEach(([type, first, count], at) => {
    const offset = 512 * sector + 446 + 16 * at;
    image[offset + 4] = type;
    image.writeUInt32LE(first, offset + 8);
    image.writeUInt32LE(count, offset + 12);
  });
  image.writeUInt16LE(0xaa55, 512 * sector + 510);
}

function tableOf(image) {
  const read = async (sector, count) => image.subarray(512 * sector, 512 * (sector + count));
  return readImageTable({ read });
}

const places = ({ partitions }) => partitions.map(({ number, offset }) => [number, offset / 512]);

for (const [entries, entryBytes, expected] of [
  [128, 1024, [[1, 400]]],
  [0, 128, []],
]) {
  test(`a GPT with ${entries} entries of ${entryBytes} bytes is a table`, async (t) => {
    const image = Buffer.alloc(2 ** 20);
    putEntries(image, 0, [0xee, 1, 2047]);
    image.write('EFI PART', 512);
    for (const [at, value] of [
      [12, 92],
      [16, 7],
      [32, 2047],
      [72, 2],
      [80, entries],
      [84, entryBytes],
    ])
      image.writeUInt32LE(value, 512 + at);
    image.write('0102', 1024, 'hex');
    image.writeUInt32LE(400, 1024 + 32);
    image.writeUInt32LE(499, 1024 + 40);
    const before = Buffer.from(image);
    const table = await tableOf(image);
    t.deepEqual(places(table), expected);
    t.deepEqual(table.ownRanges[0], { offset: 446, length: 1024 - 446 });
    t.true(image.equals(before));
  });
}

test('an entry that starts at its own table is no partition, and takes no number', async (t) => {
  const image = Buffer.alloc(2 ** 20);
  putEntries(image, 0, [0x05, 0, 50], [0x05, 100, 900]);
  putEntries(image, 100, [0x83, 0, 50], [0x05, 100, 200]);
  putEntries(image, 200, [0x83, 1, 50]);
  t.deepEqual(places(await tableOf(image)), [[5, 201]]);
});
