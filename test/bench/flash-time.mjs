// Modelled time of flashing with its read-back, against the bare bus.
// Run: node test/bench/flash-time.mjs
import {
  closeSync,
  mkdtempSync,
  openSync,
  rmSync,
  truncateSync,
  writeFileSync,
  writeSync,
  readFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { flash, open } from '../../dist/index.js';
import { pattern } from '../helpers/scratch.mjs';
import { bmapOf, MIB } from '../tools/image/images.mjs';

const folder = mkdtempSync(join(tmpdir(), 'mmcsd-'));
const [image, cardFile] = ['disk.img', 'card.img'].map((name) => join(folder, name));

async function seconds(work) {
  const card = await open({ sim: { file: cardFile, card: 'sdhc' } });
  try {
    const start = card.now();
    await work(card);
    return (card.now() - start) / 1e6;
  } finally {
    await card.close();
    rmSync(cardFile);
  }
}

/** So many bytes written and read in one run, whatever their ranges: the best that the bus does. */
function bare(bytes) {
  const chunk = pattern(MIB);
  function* chunks() {
    for (let left = bytes; left > 0; left -= MIB) yield chunk.subarray(0, left);
  }
  return seconds(async (card) => {
    await card.writeFrom(0, chunks());
    const reading = card.readChunks(0, bytes / 512);
    while (!(await reading.next()).done);
  });
}

/** An image whose first `mapped` blocks out of every `period` are data. Returns the mapped bytes. */
function makeImage(bytes, mapped, period) {
  const file = openSync(image, 'w');
  const ranges = [];
  for (let block = 0; block < bytes / 4096; block += period) {
    const count = Math.min(mapped, bytes / 4096 - block);
    writeSync(file, pattern(count * 4096, block), 0, count * 4096, block * 4096);
    ranges.push([block, block + count - 1]);
  }
  closeSync(file);
  truncateSync(image, bytes);
  writeFileSync(`${image}.bmap`, bmapOf(readFileSync(image), ranges));
  return ranges.reduce((sum, [first, last]) => sum + (last - first + 1) * 4096, 0);
}

function report(title, figure, isMet) {
  console.log(`${title}: ${figure}${isMet ? '' : '  MISSED'}`);
  if (!isMet) process.exitCode = 1;
}

try {
  let flashed;
  for (const [title, ...layout] of [
    ['8 MiB, all mapped', 8 * MIB, 2048, 2048],
    ['64 MiB, all mapped', 64 * MIB, 16_384, 16_384],
    ['1 GiB, 20% mapped in ranges of 0.8 MiB', 1024 * MIB, 205, 1024],
  ]) {
    const least = await bare(makeImage(...layout));
    flashed = await seconds((card) => flash(card, image));
    const figure = `${flashed.toFixed(2)} s, ${(flashed / least).toFixed(3)} times the bare ${least.toFixed(2)} s`;
    report(title, `${figure} (modelled)`, flashed <= 1.1 * least);
  }
  const whole = await bare(1024 * MIB);
  const figure = `${whole.toFixed(1)} s, ${(whole / flashed).toFixed(2)} times as long (modelled)`;
  report('Writing and reading all of that 1 GiB', figure, whole >= 4 * flashed);
} finally {
  rmSync(folder, { recursive: true });
}
