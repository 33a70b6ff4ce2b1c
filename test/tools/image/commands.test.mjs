import { closeSync, existsSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { spawnSync } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { BIN, mmcsd, serveCommand, start } from '../../helpers/cli.mjs';
import { scratch } from '../../helpers/scratch.mjs';
import { bootable, looksFinished, MIB } from './images.mjs';

const IMAGE = bootable(2.5 * MIB + 3);
const PACKED = gzipSync(IMAGE, { level: 1 });
const OLD = bootable(4 * MIB, 9);

function folder(t, files) {
  const path = scratch(t);
  for (const [name, contents] of Object.entries(files)) writeFileSync(path(name), contents);
  const run = (line, options) => mmcsd([...line.split(' '), '--json'], { cwd: path(), ...options });
  return { path, run, read: (name) => readFileSync(path(name)) };
}

test('flash, verify and backup, through a link too', async (t) => {
  const { path, run, read } = folder(t, { 'a.gz': PACKED, card: OLD });
  const differing = await run('verify a.gz --sim card');
  t.like(differing, { status: 1, json: { ok: false, error: { code: 'VERIFY_FAILED' } } });
  const via = serveCommand('--sim', path('card'));
  const flashed = await mmcsd(['flash', '-', '--via', via, '--yes', '--json'], { input: PACKED });
  t.like(flashed, { status: 0, json: { ok: true, verified: true } });
  t.like(await run('verify a.gz --sim card'), { status: 0, json: { ok: true } });
  t.like(await run('backup b.img --sim card'), { status: 0, json: { ok: true } });
  t.true(read('b.img').equals(Buffer.concat([IMAGE, OLD.subarray(IMAGE.length)])));
  t.like(await run('backup b.img --sim card'), {
    status: 2,
    json: { error: { code: 'NOT_CONFIRMED' } },
  });
  t.like(await run('backup b.img --sim card --yes --count 8'), {
    status: 0,
    json: { bytes: 4096 },
  });
});

test("bad input exits 2 before the simulated card's file is created", async (t) => {
  const xz = Buffer.from('fd377a585a000004e6d6b446', 'hex');
  const { path, run } = folder(t, { 'a.gz': PACKED, 'cut.gz': PACKED.subarray(0, -5), 'a.xz': xz });
  for (const [line, message, options] of [
    ['cut.gz --yes', /truncated or corrupt/],
    [`a.gz --yes --checksum ${'0'.repeat(64)}`, /fails its sha256 checksum/],
    ['a.gz --yes --bmap none', /cannot open none/],
    ['a.xz --yes', /needs the xz program.*xz-utils/, { env: { PATH: path() } }],
    ['a.gz', /add --yes/],
  ]) {
    const { status, json } = await run(`flash ${line} --sim card`, options);
    t.like({ status, ok: json.ok }, { status: 2, ok: false });
    t.regex(json.error.message, message);
  }
  const input = openSync(path('cut.gz'));
  const args = [BIN, 'flash', '-', '--sim', path('card'), '--yes'];
  t.is(spawnSync(process.execPath, args, { stdio: [input, 'pipe', 'pipe'] }).status, 2);
  closeSync(input);
  t.false(existsSync(path('card')));
});

test('a worn card exits 1, no board 3, and the card is never its own image', async (t) => {
  const worn = JSON.stringify({ faults: [{ effect: 'drop-write' }] });
  const bad = JSON.stringify({ faults: [{ sectors: [9, 9], effect: 'ecc-failed' }] });
  const { run } = folder(t, { 'a.gz': PACKED, card: OLD, 'worn.json': worn, 'bad.json': bad });
  t.like(await run('flash a.gz --sim card --sim-card worn.json --yes'), {
    status: 1,
    json: { ok: false },
  });
  t.like(await run('backup b --sim card --sim-card bad.json'), {
    status: 1,
    json: { ok: false, unreadable: [{ sector: 9, count: 1 }] },
  });
  t.is((await run('flash a.gz --via false --yes')).status, 3);
  t.is((await run('flash card --sim card --yes')).status, 2);
  t.is((await run('backup card --sim card --yes')).status, 2);
});

for (const signal of ['SIGKILL', 'SIGINT']) {
  test(`${signal} while a pipe has stalled ends it, with the card unfinished`, async (t) => {
    const { path, read } = folder(t, { card: OLD });
    const { child, done } = start(['flash', '-', '--sim', path('card'), '--yes'], { input: null });
    child.stdin.write(PACKED.subarray(0, 2 * MIB));
    while (child.exitCode === null && looksFinished(read('card'))) await setTimeout(20);
    child.kill(signal);
    t.not((await done).status, 0);
    t.regex(String(read('card').subarray(0, 40)), /unfinished/);
  });
}
