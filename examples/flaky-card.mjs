// Stages a bad card on the model, to see what a script gets from the driver.
//   node examples/flaky-card.mjs
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MmcsdError, open } from 'davinci-mmcsd';

const folder = await mkdtemp(join(tmpdir(), 'mmcsd-'));
const faults = [
  { command: 'CMD18', sectors: [100, 199], times: 2, effect: 'data-crc' },
  { sectors: [5000, 5000], effect: 'write-error' },
];
const card = await open({ sim: { file: join(folder, 'card.img'), card: { faults } } });
try {
  const stopListening = card.on('recovery', ({ step, message }) =>
    console.log(`${step}: ${message}`),
  );
  await card.read(0, 256);
  stopListening();
  console.log('The read came through.\n');

  await card.write(4990, new Uint8Array(20 * 512));
} catch (error) {
  if (!(error instanceof MmcsdError)) throw error;
  console.log(error.code, error.evidence, `\n${error.message}`);
} finally {
  await card.close();
  await rm(folder, { recursive: true });
}
