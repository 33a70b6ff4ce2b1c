// Node on this PC drives the board's card through `mmcsd-board serve`.
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { pattern, same } from '../helpers/scratch.mjs';
import { MiB } from './harness/board.mjs';
import { loadUio } from './harness/linux.mjs';
import { bootWithProgram } from './harness/ours.mjs';
import { ROOT } from './harness/parts.mjs';

async function via(board, ...words) {
  const { command, ended } = board.overLink('echo Welcome to the board; mmcsd-board serve');
  const mmcsd = [join(ROOT, 'bin/mmcsd.js'), ...words, '--json', '--via', command];
  const [{ stdout }] = await Promise.all([promisify(execFile)(process.execPath, mmcsd), ended]);
  return JSON.parse(stdout);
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
