// mmcsd-board and Linux's davinci_mmc on the same virtual board, in instruction-counted time.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { boot, MiB } from '../board/harness/board.mjs';
import { loadLinuxDriver, loadUio, REQUEST_KIB } from '../board/harness/linux.mjs';
import { installProgram } from '../board/harness/ours.mjs';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const CLOCKS_HZ = [24_750_000, 49_500_000];
const SPAN_BYTES = 256 * MiB;
const CLOCKS_PER_BLOCK = { read: 1044, write: 1051, random: 1044 };

const CASES = [
  { timing: 'ideal', mode: 'dma', work: 'read', bytes: 32 * MiB },
  { timing: 'ideal', mode: 'dma', work: 'write', bytes: 32 * MiB },
  { timing: 'typical', mode: 'dma', work: 'read', bytes: 32 * MiB },
  { timing: 'typical', mode: 'dma', work: 'write', bytes: 32 * MiB },
  { timing: 'ideal', mode: 'dma', wait: 'poll', work: 'read', bytes: 32 * MiB },
  { timing: 'ideal', mode: 'dma', wait: 'poll', work: 'write', bytes: 32 * MiB },
  { timing: 'typical', mode: 'dma', wait: 'poll', work: 'read', bytes: 32 * MiB },
  { timing: 'typical', mode: 'dma', wait: 'poll', work: 'write', bytes: 32 * MiB },
  { timing: 'ideal', mode: 'pio', work: 'read', bytes: 4 * MiB },
  { timing: 'ideal', mode: 'pio', work: 'write', bytes: 4 * MiB },
  { timing: 'typical', mode: 'dma', work: 'random', bytes: 4 * MiB },
];

async function onBoard(options, use) {
  const board = await boot({ cardBytes: SPAN_BYTES, ...options });
  try {
    return await use(board);
  } finally {
    await board.close();
  }
}

function figures(output, { work, bytes }, clockHz) {
  const { seconds, idleSeconds } = JSON.parse(output);
  const rate = bytes / seconds;
  const ceiling = (clockHz * 512) / CLOCKS_PER_BLOCK[work];
  return { rate, ofCeiling: rate / ceiling, cpu: Math.max(1 - idleSeconds / seconds, 0) };
}

async function installOurs(board, wait = 'irq') {
  await installProgram(board);
  // A stock kernel has no UIO.
  if (wait === 'irq') await loadUio(board);
}

async function ours(board, each, clockHz) {
  const request = each.work === 'random' ? 4096 : MiB;
  await installOurs(board, each.wait);
  await board.put('/tmp/driver.mjs', here('guest/driver.mjs'));
  const output = await board.sh(
    `mmcsd-board run driver.mjs ${each.work} ${each.mode} ${each.wait} ${clockHz} ${request} ${each.bytes} ${SPAN_BYTES}`,
  );
  if (JSON.parse(output).clockHz !== clockHz) throw new Error(`Not at ${clockHz} Hz: ${output}`);
  return figures(output, each, clockHz);
}

/** The best of direct and buffered I/O, and of two sizes of call. */
async function linux(board, each, clockHz) {
  execFileSync('arm-linux-gnueabi-gcc', [
    '-static',
    '-O2',
    '-s',
    '-o',
    board.path('linux'),
    here('guest/linux.c'),
  ]);
  await board.put('/bin/linux', board.path('linux'));
  await loadLinuxDriver(board, { dma: each.mode === 'dma' });
  // Full-size requests give Linux its best speed, though by PIO it then misplaces their data.
  await board.sh(`cat ${REQUEST_KIB.replace('max_', 'max_hw_')} >${REQUEST_KIB}`);
  const ios = await board.sh('cat /sys/kernel/debug/mmc0/ios');
  if (!/4 bits/.test(ios)) throw new Error(`Linux is not on four lines:\n${ios}`);
  const results = [];
  for (const io of ['direct', 'buffered']) {
    for (const request of each.work === 'random' ? [4096] : [MiB, 4 * MiB]) {
      const output = await board.sh(
        `linux ${each.work} ${io} ${request} ${each.bytes} ${SPAN_BYTES}`,
      );
      results.push({ ...figures(output, each, clockHz), io });
    }
  }
  return results.reduce((best, other) => (other.rate > best.rate ? other : best));
}

/** Yields each case with the figures of both drivers. `only` picks cases by their name. */
export async function* compareWithLinux(only) {
  const linuxFigures = new Map();
  for (const clockHz of CLOCKS_HZ) {
    for (const each of CASES.map((given) => ({ wait: 'irq', ...given }))) {
      const name = `${each.work}, ${each.mode}/${each.wait}, ${each.timing}, ${clockHz / 1e6} MHz`;
      if (!only.test(name)) continue;
      const options = {
        card: `preset=sdhc timing=${each.timing}`,
        maxClockHz: Math.ceil(clockHz / 25e6) * 25e6,
      };
      const measure = (side) => onBoard(options, (board) => side(board, each, clockHz));
      // Linux always uses interrupts, so one figure of it serves for both ways to wait.
      const key = name.replace(each.wait, '');
      if (!linuxFigures.has(key)) linuxFigures.set(key, measure(linux));
      const [our, their] = await Promise.all([measure(ours), linuxFigures.get(key)]);
      yield { ...each, name, clockHz, ours: our, linux: their };
    }
  }
}

/** Seconds from just before `mmcsd-board info` is started until it first writes MMCCMD. */
export function secondsToFirstCommand() {
  return onBoard({ trace: 'trace' }, async (board) => {
    await installOurs(board);
    // The read of the JTAG ID marks the start in the trace of register accesses.
    await board.sh('devmem 0x01c40028; mmcsd-board info');
    const trace = readFileSync(board.path('trace'), 'utf8');
    const time = (access) => Number(new RegExp(`^(\\d+) ${access} `, 'm').exec(trace)[1]);
    return (time('w 01e10030') - time('r 01c40028')) / 1e9;
  });
}
