// Node on this PC drives the board's card through `mmcsd-board serve`.
import { readFileSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { pattern, same } from '../helpers/scratch.mjs';
import { MiB } from './harness/board.mjs';
import { loadUio } from './harness/linux.mjs';
import { bootWithProgram, runOnPc } from './harness/ours.mjs';

function via(board, ...words) {
  return runOnPc(board, 'echo Welcome to the board; mmcsd-board serve', ...words);
}

test('Node on the PC writes an image through --via, and reads it back', async (t) => {
  const board = await bootWithProgram(t, { clock: 'paced' });
  await loadUio(board);
  const image = pattern(6 * MiB);
  writeFileSync(board.path('image'), image);

  t.like(await via(board, 'info'), { soc: 'dm644x', mode: 'dma', wait: 'irq' });
  await via(board, 'write', board.path('image'), '--lba', '2048', '--yes');
  t.true(same(board.sectors(2048, image.length / 512), image));
  await via(board, 'read', '--lba', '2048', '--count', '6MiB', '--output', board.path('back'));
  t.true(same(readFileSync(board.path('back')), image));
});

test('the PC flashes and verifies an image through --via', async (t) => {
  const board = await bootWithProgram(t, { clock: 'paced', soc: 'da850' });
  await loadUio(board);
  const image = pattern(3 * MiB);
  writeFileSync(board.path('image.gz'), gzipSync(image));
  t.like(await via(board, 'flash', board.path('image.gz'), '--yes'), { ok: true });
  t.true(same(board.sectors(0, image.length / 512), image));
});
