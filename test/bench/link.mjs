// Sequential speed through the link with 2 ms of round-trip delay, against the same without a link.
// The model is paced to real time, and the time is the wall clock's.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { open } from '../../dist/index.js';
import { pattern } from '../helpers/scratch.mjs';
import { MIB } from '../helpers/sim.mjs';

const SERVER = fileURLToPath(new URL('delayed-server.mjs', import.meta.url));
const MEBIBYTES = 64;

async function rates(options) {
  const card = await open(options);
  const timed = async (work) => {
    const start = performance.now();
    await work();
    return (MEBIBYTES * MIB * 1000) / (performance.now() - start);
  };
  try {
    const chunks = Array(MEBIBYTES).fill(pattern(MIB));
    const write = await timed(() => card.writeFrom(0, chunks));
    const read = await timed(async () => {
      for await (const chunk of card.readChunks(0, MEBIBYTES * 2048)) chunks[0] = chunk;
    });
    if (Buffer.compare(chunks[0], chunks[1]) !== 0) throw new Error('The data came back wrong');
    return { read, write };
  } finally {
    await card.close();
  }
}

export async function compareLink() {
  const folder = mkdtempSync(join(tmpdir(), 'mmcsd-bench-'));
  const sim = { file: join(folder, 'card.img'), card: { timing: 'ideal' }, realTime: true };
  try {
    const direct = await rates({ sim });
    const linked = await rates({
      via: `'${process.execPath}' '${SERVER}' '${JSON.stringify(sim)}'`,
    });
    return { direct, linked };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
