// Finds the real size of a card that claims 64 MiB, and measures the part that is real.
//   node examples/fake-card.mjs
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bench, open, probe } from 'davinci-mmcsd';

const MIB = 2 ** 20;
const folder = await mkdtemp(join(tmpdir(), 'mmcsd-'));
const fake = { kind: 'wrap', realBytes: 7 * MIB, cacheBytes: MIB };
const description = { preset: 'sdhc', capacityBytes: 64 * MIB, fake };
const card = await open({ sim: { file: join(folder, 'card.img'), card: description } });
try {
  // For a real card, leave out both options.
  const result = await probe(card, { journal: join(folder, 'journal'), cacheBytes: MIB });
  const { genuine, usableBytes, claimedBytes } = result;
  console.log(`${genuine ? 'Genuine' : 'Fake'}: ${usableBytes / MIB} of ${claimedBytes / MIB} MiB`);

  const { readBytesPerSecond, randomRead } = await bench(card, { count: usableBytes / 512 });
  console.log(`${readBytesPerSecond} B/s, ${randomRead.perSecond} random reads a second, modelled`);
} finally {
  await card.close();
  await rm(folder, { recursive: true });
}
