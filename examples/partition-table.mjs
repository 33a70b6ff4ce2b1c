// Lists a card's partitions, and saves its first sector if given a file. It runs on both runtimes:
//   mmcsd-board run partition-table.mjs [FILE]
//   MMCSD_SIM=card.img node examples/partition-table.mjs [FILE]
import { writeFile } from 'node:fs/promises';
import { open } from 'davinci-mmcsd';

const file = process.env.MMCSD_SIM;
const card = await open(file ? { sim: { file } } : {});
try {
  console.log(`${card.info.kind}, ${card.info.sectors} sectors`);
  const mbr = await card.read(0, 1);
  const view = new DataView(mbr.buffer, mbr.byteOffset);
  const hasTable = view.getUint16(510, true) === 0xaa55;
  if (!hasTable) console.log('no partition table');
  for (let entry = 0; hasTable && entry < 4; entry++) {
    const at = 446 + 16 * entry;
    const [type, start, count] = [
      mbr[at + 4],
      view.getUint32(at + 8, true),
      view.getUint32(at + 12, true),
    ];
    if (type !== 0)
      console.log(`${entry + 1}: type 0x${type.toString(16)}, ${count} sectors at ${start}`);
  }
  if (process.argv[2]) await writeFile(process.argv[2], mbr);
} finally {
  await card.close();
}
