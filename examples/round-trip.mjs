// Streams an image onto a simulated card by EDMA, and checks that it comes back the same.
//   node examples/round-trip.mjs [IMAGE]
import { createHash, randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdtemp, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { open } from 'davinci-mmcsd';

async function sha256(stream, bytes) {
  const hash = createHash('sha256');
  for await (const chunk of stream) {
    hash.update(chunk.subarray(0, bytes));
    bytes -= chunk.length;
  }
  return hash.digest('hex');
}

const folder = await mkdtemp(join(tmpdir(), 'mmcsd-'));
const image = process.argv[2] ?? join(folder, 'random.img');
if (!process.argv[2]) await writeFile(image, randomBytes(16 * 2 ** 20));

// On a board, leave out `sim`. From a PC: { via: 'ssh root@board mmcsd-board serve' }.
const card = await open({ sim: { file: join(folder, 'card.img') } });
try {
  const { kind, capacityBytes, width, clockHz, mode, wait } = card.info;
  console.log(`${kind}, ${capacityBytes} bytes, ${width}-bit at ${clockHz} Hz, ${mode}, ${wait}`);

  const { size } = await stat(image);
  await pipeline(createReadStream(image), card.createWriteStream(0, { totalBytes: size }));
  const onCard = await sha256(card.createReadStream(0, Math.ceil(size / 512)), size);
  const isSame = onCard === (await sha256(createReadStream(image), size));
  console.log(`${size} bytes written, and read back ${isSame ? 'identical' : 'DIFFERENT'}`);
  process.exitCode = isSame ? 0 : 1;
} finally {
  await card.close();
  await rm(folder, { recursive: true });
}
