import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import test from 'ava';
import { mmcsd, serveCommand, start } from '../../helpers/cli.mjs';
import { scratch } from '../../helpers/scratch.mjs';
import { MIB } from '../../helpers/sim.mjs';
import { fillCard, sumOf } from '../probe/fakes.mjs';

const BYTES = 8 * MIB;

function stage(t, description) {
  const path = scratch(t);
  const file = path('card.img');
  fillCard(file, BYTES, BYTES);
  writeFileSync(path('card.json'), JSON.stringify({ preset: 'sdhc', ...description }));
  return { path, file, target: ['--sim', file, '--sim-card', path('card.json')] };
}

test('diagnose over a link exits 0 for a healthy card', async (t) => {
  const via = serveCommand(...stage(t).target);
  t.like(await mmcsd(['diagnose', '--via', via, '--json']), {
    status: 0,
    json: { verdict: 'healthy' },
  });
});

test("a card's name stays text, and its saved description replays the case", async (t) => {
  const name = Buffer.from('<i>\x1b"', 'latin1').toString('hex');
  const cid = `035344${name}80123456780141`;
  const faults = [{ effect: 'ecc-failed', sectors: [4000, 4009] }];
  const { path, target } = stage(t, { cid, faults });
  const outputs = ['--report', path('r.html'), '--save-card', path('saved.json')];
  const { status, stdout } = await mmcsd(['diagnose', ...target, ...outputs]);
  t.is(status, 1);
  t.regex(stdout, /SanDisk[^]*"<i>\\x1b""[^]*Verdict +card\nEvidence +Sectors 4000-4009/);
  const page = readFileSync(path('r.html'), 'utf8');
  t.true(page.includes('&#60;i&#62;\\x1b&#34;') && page.includes('The card is at fault'));
  t.notRegex(page, /<i>|<script|src=|href=|url\(/);
  const replay = ['--sim', path('desk.img'), '--sim-card', path('saved.json')];
  t.like((await mmcsd(['diagnose', ...replay, '--json'])).json, {
    verdict: 'card',
    card: { serial: 0x12345678 },
    scan: { badRanges: [{ sector: 4000, count: 10, symptom: 'CARD_ERROR' }] },
  });
});

test('an empty slot has a verdict and a report too', async (t) => {
  const { path, target } = stage(t, { faults: [{ effect: 'remove' }] });
  const result = await mmcsd(['diagnose', ...target, '--report', path('r.html'), '--json']);
  t.like(result, { status: 1, json: { verdict: 'slot' } });
  t.regex(readFileSync(path('r.html'), 'utf8'), /Check the slot/);
});

test('wrong usage is refused before anything is touched', async (t) => {
  const { path, file, target } = stage(t);
  const before = sumOf(file, BYTES);
  for (const [code, ...args] of [
    ['BAD_ARGUMENT', 'diagnose', '--report', file],
    ['FILE_ERROR', 'diagnose', '--report', path('r.html'), '--save-card', path('no', 'c.json')],
    ['NOT_CONFIRMED', 'probe'],
    ['BAD_INPUT', 'probe', '--yes', '--journal', file],
  ]) {
    t.like(await mmcsd([...args, ...target, '--json']), { status: 2, json: { error: { code } } });
  }
  t.is(sumOf(file, BYTES), before);
  t.deepEqual(readdirSync(path()), ['card.img', 'card.json']);
});

test('after a kill, the next probe finds the journal and restores a fake', async (t) => {
  const fake = { kind: 'wrap', realBytes: 3 * MIB + 512, cacheBytes: MIB };
  const { path, file, target } = stage(t, { fake });
  const before = sumOf(file, BYTES);
  const { child, done } = start(['probe', ...target, '--yes']);
  while (child.exitCode === null && sumOf(file, BYTES) === before) await setTimeout(2);
  child.kill('SIGKILL');
  await done;
  t.not(sumOf(file, BYTES), before);
  t.true(existsSync(`${file}.journal`));
  const { status, json } = await mmcsd(['probe', ...target, '--yes', '--json']);
  t.is(status, 1);
  t.like(json, { genuine: false, usableBytes: fake.realBytes, recovered: { changedSectors: 0 } });
  t.is(sumOf(file, BYTES), before);
  t.deepEqual(readdirSync(path()), ['card.img', 'card.json']);
});

test("a board's journal goes to the user's state folder, and a pass is called sampled", async (t) => {
  const { path, target } = stage(t);
  const env = { ...process.env, XDG_STATE_HOME: path('state') };
  const args = ['probe', '--via', serveCommand(...target), '--yes', '--cache', '0'];
  const { status, stdout } = await mmcsd(args, { env });
  t.is(status, 0);
  t.regex(stdout, /weaker than --full/);
  t.true(statSync(path('state', 'mmcsd')).isDirectory());
});

test('--trace decodes each command on standard error, and shows no password', async (t) => {
  const faults = [{ effect: 'data-crc', command: 'CMD18', times: 1 }];
  const { path, target } = stage(t, { password: 'hunter2', faults });
  const read = ['read', '--lba', 16, '--count', 8, '-o', path('out'), '--password', 'hunter2'];
  const { json, stderr } = await mmcsd([...read, ...target, '--trace', '--json']);
  t.truthy(json.recoveries);
  t.regex(stderr, /ACMD41 SD_SEND_OP_COND .* \(ready, sector addresses\)/);
  t.regex(stderr, /4-bit at 49.5 MHz +CMD18 READ_MULTIPLE_BLOCK +0x00000010 -> .*DATA_CRC\n/);
  t.regex(stderr, /CMD18 .*\(tran, READY_FOR_DATA\) +4 KiB +[\d.]+ µs +ok\n/);
  t.notRegex(stderr, /hunter2|68756e74/);
});
