// The other tests rely on the board to catch certain faults, so commit each of them on purpose.
import { execFileSync } from 'node:child_process';
import test from 'ava';
import { pattern, same } from '../helpers/scratch.mjs';
import { boot, bootFor } from './harness/board.mjs';

const MMCIM = 0x01e10010;
const MMCDRR = 0x01e10028;
const ESR = 0x01c01010;
const PARAM_0 = 0x01c04000;

function copyByEdma(board, from, to) {
  const set = [0, from, 0x00010020, to, 0, 0xffff, 0, 1];
  const writes = [[MMCIM, 0], ...set.map((word, n) => [PARAM_0 + 4 * n, word]), [ESR, 1]];
  return board.sh(writes.map(([address, word]) => `devmem ${address} 32 ${word}`).join('\n'));
}

async function runInstruction(board, instruction) {
  const source = `.global _start\n_start: ${instruction}\nmov r0, #0\nmov r7, #1\nsvc 0\n`;
  const flags = ['-march=armv6+fp', '-mfloat-abi=softfp', '-nostdlib', '-static', '-xassembler'];
  execFileSync('arm-linux-gnueabi-gcc', [...flags, '-o', board.path('probe'), '-'], {
    input: source,
  });
  await board.put('probe', board.path('probe'));
  return (await board.run('./probe || kill -l $?')).stdout.trim();
}

test('a command gives its output and exit code, and files pass both ways', async (t) => {
  const board = await bootFor(t, { card: null });
  const result = await board.run('echo out; echo err >&2; exit 3');
  t.deepEqual(result, { status: 3, stdout: 'out\n', stderr: 'err\n' });
  await t.throwsAsync(board.sh('false | cat; true'), { message: /Exit code 1/ });
  await board.put('file', pattern(200_001));
  t.true(same(await board.get('file'), pattern(200_001)));
});

test('a command that never ends fails at its deadline', async (t) => {
  const board = await bootFor(t, { card: null });
  await t.throwsAsync(board.run('while :; do :; done', { timeoutMs: 200 }), { message: /No end/ });
});

test('a board that cannot start says why', async (t) => {
  await t.throwsAsync(boot({ card: 'preset=floppy' }), { message: /QEMU ended: .*preset/ });
});

test('a driver error fails its command', async (t) => {
  const board = await bootFor(t, { card: null });
  await t.throwsAsync(board.run(`devmem ${MMCDRR}`), { message: /driver error: FIFO underrun/ });
});

test('EDMA that user space started stays inside the DMA buffer', async (t) => {
  const board = await bootFor(t, { card: null });
  const { bufferBase, bufferBytes, ramBase } = board.machine;
  const last = bufferBase + bufferBytes - 32;
  board.writeRam(bufferBase, pattern(32));
  await copyByEdma(board, bufferBase, last);
  t.true(same(board.readRam(last, 32), pattern(32)));
  for (const address of [last + 1, bufferBase - 1, ramBase]) {
    await t.throwsAsync(copyByEdma(board, bufferBase, address), { message: /EDMA wrote to/ });
    await t.throwsAsync(copyByEdma(board, address, bufferBase), { message: /EDMA read from/ });
  }
});

test("the CPU refuses what TI's ARM926 cannot do", async (t) => {
  const board = await bootFor(t, { card: null });
  t.is(await runInstruction(board, 'ldr r0, [sp]'), '');
  t.is(await runInstruction(board, 'ldr r0, [sp, #1]'), 'BUS');
  t.is(await runInstruction(board, 'rev r0, r0'), 'ILL');
  t.is(await runInstruction(board, 'vadd.f64 d0, d0, d0'), 'ILL');
});
