// Linux 6.1's own drivers on the model, where the stock boards cannot take their place.
import { readFileSync, writeFileSync } from 'node:fs';
import test from 'ava';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { bootFor, MiB } from './harness/board.mjs';
import { checkCard, formattedCard } from './harness/linux-card.mjs';
import { interruptOn, LINE, loadLinuxDriver, REQUEST_KIB } from './harness/linux.mjs';

for (const dma of [true, false]) {
  test(`Linux uses da850's second controller by ${dma ? 'DMA' : 'PIO'}`, async (t) => {
    const board = await bootFor(t, { soc: 'da850', slot: 1, image: formattedCard(t, 'sdhc') });
    await loadLinuxDriver(board, { dma });
    await checkCard(t, board, { preset: 'sdhc', highSpeed: true });
    t.is((await interruptOn(board, LINE.edmaDone)).count > 0, dma, 'EDMA moved the data');
    t.is((await interruptOn(board, LINE.edmaError)).count, 0);
    t.notRegex(board.console, /error|fail|time.?out|warning/i);
  });
}

test('long PIO reads go wrong inside Linux, after the model gave the right bytes', async (t) => {
  const path = scratch(t);
  const contents = pattern(64 * 1024);
  writeFileSync(path('card'), contents);
  const board = await bootFor(t, { image: path('card'), cardBytes: MiB, trace: path('trace') });
  await loadLinuxDriver(board, { dma: false });
  await board.sh(`echo 64 >${REQUEST_KIB}; dd if=/dev/mmcblk0 of=read bs=64k count=1 iflag=direct`);
  t.false(same(await board.get('read'), contents), 'if Linux is mended, lift the one-page limit');
  await board.close();

  const mmcdrrReads = readFileSync(path('trace'), 'utf8').matchAll(/ r 01e10028 (\w+)/g);
  const words = Uint32Array.from(mmcdrrReads, ([, word]) => parseInt(word, 16));
  t.true(same(new Uint8Array(words.buffer).subarray(-contents.length), contents));
});
