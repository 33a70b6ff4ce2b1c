import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { start } from '../../helpers/cli.mjs';
import { needing } from '../../helpers/needs.mjs';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { MIB } from '../../helpers/sim.mjs';

const BYTES = 8 * MIB;
const run = (tool, ...args) => promisify(execFile)(tool, args);

async function serve(t, ...flags) {
  const path = scratch(t);
  const [file, socket] = [path('card.img'), path('a b.sock')];
  writeFileSync(file, pattern(BYTES));
  const { child, done } = start(['nbd', socket, '--sim', file, '--sim-card', 'sdhc', ...flags]);
  t.teardown(() => child.kill('SIGKILL'));
  const [uri] = /nbd\+unix:\S+/.exec(await once(child.stderr, 'data'));
  const stop = async () => {
    child.kill('SIGINT');
    t.is((await done).status, 0);
    t.false(existsSync(socket));
  };
  return { path, file, uri, stop };
}

needing('nbdinfo', 'nbdcopy')('nbdinfo and nbdcopy read, and cannot write', async (t) => {
  const { path, uri, stop } = await serve(t);
  const [disk] = JSON.parse((await run('nbdinfo', '--list', '--json', uri)).stdout).exports;
  t.like(disk, { 'export-size': BYTES, is_read_only: true, block_size_minimum: 1 });
  await run('nbdcopy', uri, path('copy.img'));
  t.true(same(readFileSync(path('copy.img')), pattern(BYTES)));
  await t.throwsAsync(run('nbdcopy', path('copy.img'), uri), { message: /read-only/ });
  await stop();
});

needing(
  'nbdcopy',
  'qemu-img',
  'qemu-io',
)('nbdcopy and qemu-img write', async (t) => {
  const { path, file, uri, stop } = await serve(t, '--writable', '--yes');
  const image = pattern(BYTES, 2).fill(0, MIB, 4 * MIB);
  writeFileSync(path('a.img'), image);
  await run('nbdcopy', '--flush', path('a.img'), uri);
  await run('qemu-img', 'compare', '-f', 'raw', '-F', 'raw', path('a.img'), uri);
  writeFileSync(path('b.img'), image.reverse());
  await run('qemu-img', 'convert', '-n', '-f', 'raw', '-O', 'raw', path('b.img'), uri);
  const steps = ['write -P 7 1001 3003', 'discard 1M 64k', 'flush'].flatMap((step) => ['-c', step]);
  await run('qemu-io', '-f', 'raw', '-d', 'unmap', ...steps, uri);
  await stop();
  t.true(same(readFileSync(file), image.fill(7, 1001, 4004).fill(0, MIB, MIB + 65_536)));
});
