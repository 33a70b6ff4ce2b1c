// Peak memory of `mmcsd flash` and its decompressor, for compressed images of 1 GiB and 10 GiB.
// Run: node test/bench/flash-memory.mjs [gzip|xz|zstd|bzip2] [--pipe] [GIB...]
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, createReadStream, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BIN } from '../helpers/cli.mjs';
import { pattern } from '../helpers/scratch.mjs';

const MIB = 2 ** 20;
const LIMIT_BYTES = 200e6;
const args = process.argv.slice(2);
const tool = args.find((word) => /^[a-z]/.test(word)) ?? 'gzip';
const sizes = args.map(Number).filter(Boolean);
const isPiped = args.includes('--pipe');

/** A process's own peak, and those of its present children. */
function peaks(pid) {
  try {
    const kib = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0;
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
    // Between fork and exec, a child shows its parent's memory.
    const tools = children.filter((child) =>
      readFileSync(`/proc/${child}/comm`, 'utf8').startsWith(tool),
    );
    return [1024 * kib, tools.reduce((sum, child) => sum + peaks(child)[0], 0)];
  } catch {
    return [0, 0];
  }
}

// One stream of 64 MiB, over and over: 4 MiB of noise, 28 MiB that packs well, and zeros.
const input = Buffer.concat([pattern(4 * MIB), Buffer.alloc(28 * MIB, pattern(999))], 64 * MIB);
const stream = execFileSync(tool, ['-c'], { input, maxBuffer: Infinity });

for (const gib of sizes.length > 0 ? sizes : [1, 10]) {
  const folder = mkdtempSync(join(tmpdir(), 'mmcsd-'));
  try {
    const image = join(folder, 'image');
    for (let count = 0; count < 16 * gib; count++) appendFileSync(image, stream);
    const card = join(folder, 'card.json');
    appendFileSync(card, JSON.stringify({ preset: 'sdhc', capacityBytes: 16 * 1024 * MIB }));
    const target = ['--sim', join(folder, 'card.img'), '--sim-card', card, '--yes'];
    const child = spawn(process.execPath, [BIN, 'flash', isPiped ? '-' : image, ...target], {
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    if (isPiped) createReadStream(image).pipe(child.stdin);
    let most = [0, 0];
    const timer = setInterval(
      () => (most = peaks(child.pid).map((bytes, at) => Math.max(bytes, most[at]))),
      20,
    );
    const [status] = await once(child, 'exit');
    clearInterval(timer);
    const [own, helper] = most.map((bytes) => (bytes / 1e6).toFixed(0));
    console.log(
      `${gib} GiB, ${tool}: mmcsd ${own} MB, its decompressor ${helper} MB, exit ${status}`,
    );
    if (status !== 0 || most[0] === 0 || most[0] + most[1] > LIMIT_BYTES) process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
