// Flashes a compressed image onto a simulated card, finds a damaged sector, and makes a backup.
//   node examples/flash-image.mjs
import { randomBytes } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { backup, flash, open, verify } from 'davinci-mmcsd';

const MIB = 2 ** 20;
const folder = await mkdtemp(join(tmpdir(), 'mmcsd-'));
const image = join(folder, 'disk.img.gz');
await writeFile(image, gzipSync(Buffer.concat([randomBytes(2 * MIB)], 8 * MIB)));

// For a real card: open({ via: 'ssh root@board mmcsd-board serve' })
const sim = { file: join(folder, 'card.img'), card: { preset: 'sdhc', capacityBytes: 16 * MIB } };
const card = await open({ sim });
try {
  const { erasedBytes, writeSeconds, verifySeconds } = await flash(card, image);
  const seconds = (writeSeconds + verifySeconds).toFixed(2);
  console.log(`Flashed and read back in ${seconds} s (modelled); ${erasedBytes} zeros were erased`);

  await card.write(1000, randomBytes(2 * 512));
  console.log('After some damage, these differ:', (await verify(card, image)).differences);

  const { bytes, mappedBytes } = await backup(card, join(folder, 'backup.img.gz'));
  console.log(`Backed up ${bytes} bytes, ${mappedBytes} of them data`);
} finally {
  await card.close();
  await rm(folder, { recursive: true });
}
