import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import test from 'ava';
import { mmcsd, serveCommand, start } from '../helpers/cli.mjs';
import { needing } from '../helpers/needs.mjs';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { MIB, stored } from '../helpers/sim.mjs';

const OLD = pattern(2 * MIB, 7);

/** A 2 MiB card full of `OLD`, and a way to run a command on it with --json. */
function filledCard(t, description) {
  const path = scratch(t);
  const file = path('card.img');
  writeFileSync(file, OLD);
  writeFileSync(path('card.json'), JSON.stringify(description ?? {}));
  const target = ['--sim', file, '--sim-card', path('card.json')];
  const run = (...args) => mmcsd([...args, ...target, '--json']);
  return { path, file, target, run, isUntouched: () => same(readFileSync(file), OLD) };
}

const failure = (status, code) => ({ status, json: { error: { code } } });

test('on a PC, info and doctor exit 3 and say why', async (t) => {
  const info = await mmcsd(['info', '--json']);
  t.like(info, failure(3, 'NO_CONTROLLER'));
  t.regex(info.stderr, /has no DaVinci MMC\/SD controller; use --via .* or --sim/);
  t.like(await mmcsd(['doctor', '--json']), { status: 3, json: { ok: false } });
});

test("info and decode give a real card's keys, and its name is made safe to print", async (t) => {
  const cards = JSON.parse(readFileSync(new URL('../fixtures/real-cards.json', import.meta.url)));
  const entry = cards.find(({ id }) => id === 'sdhc-32g-sandisk');
  const { cid, csd, scr, ssr } = entry;
  t.like((await filledCard(t, entry).run('info')).json, entry.expect);
  t.like(
    (
      await mmcsd([
        'decode',
        '--type',
        'SD',
        '--cid',
        cid,
        '--csd',
        csd,
        '--scr',
        scr,
        '--ssr',
        ssr,
        '--json',
      ])
    ).json,
    entry.expect,
  );
  const { stdout } = await mmcsd([
    'decode',
    '--type',
    'sd',
    '--cid',
    `0353441b5b324a07${cid.slice(16)}`,
  ]);
  t.regex(stdout, /"\\x1b\[2J\\x07"/);
});

test('wrong usage exits 2 with one JSON object, and makes no card', async (t) => {
  const path = scratch(t);
  writeFileSync(path('in.bin'), 'x');
  writeFileSync(path('empty.bin'), '');
  const lines = [
    ['nonsense'],
    ['info', '--colour'],
    ['info', 'extra'],
    ['info', '--mode', 'fast'],
    ['info', '--clock', '25'],
    ['info', '--width', '2'],
    ['info', '--via', 'true'],
    ['set-password', '--new-password', 'a', '--new-password-file', path('in.bin'), '--yes'],
    ['erase', '--lba', '-1', '--count', '1', '--yes'],
    ['erase', '--lba', '0', '--count', '0', '--yes'],
    ['erase', '--lba', '0', '--count', '1'],
    ['read', '--lba', '0', '--count', '1'],
    ['read', '--lba', '0', '--count', '1', '--output', path('no/folder')],
    ['write', path('absent.bin'), '--lba', '0', '--yes'],
    ['write', path('empty.bin'), '--lba', '0', '--yes'],
    ['write', path(), '--lba', '0', '--yes'],
    ['write', path('in.bin'), '--yes'],
  ];
  for (const line of lines) {
    const { status, json } = await mmcsd([...line, '--sim', path('card.img'), '--json']);
    t.is(status, 2, line.join(' '));
    t.regex(json.error.message, /; /);
  }
  t.deepEqual(readdirSync(path()), ['empty.bin', 'in.bin']);
});

test('a range past the end changes neither the card nor the output file', async (t) => {
  const { path, run, file, isUntouched } = filledCard(t);
  writeFileSync(path('data.bin'), pattern(1025));
  symlinkSync(file, path('alias.img'));
  t.like(await run('write', path('data.bin'), '--lba', 4094, '--yes'), failure(2, 'OUT_OF_RANGE'));
  t.like(
    await run('erase', '--lba', '1MiB', '--count', '0x801', '--yes'),
    failure(2, 'OUT_OF_RANGE'),
  );
  t.like(
    await run('read', '--lba', 4096, '--count', 1, '--output', path('data.bin')),
    failure(2, 'OUT_OF_RANGE'),
  );
  t.like(
    await run('read', '--lba', 0, '--count', 1, '--output', path('alias.img')),
    failure(2, 'BAD_ARGUMENT'),
  );
  t.true(isUntouched() && same(readFileSync(path('data.bin')), pattern(1025)));
  t.deepEqual(readdirSync(path()), ['alias.img', 'card.img', 'card.json', 'data.bin']);
});

test('write, erase and read work through pipes and a link, and keep what is around them', async (t) => {
  const { file, target } = filledCard(t);
  const via = ['--via', serveCommand(...target)];
  const data = pattern(70_001);
  t.is((await mmcsd(['write', '-', '--lba', '0x10', '--yes', ...via], { input: data })).status, 0);
  t.like(await mmcsd(['erase', '--lba', 17, '--count', '1KiB', '--yes', '--json', ...via]), {
    json: { erasedByte: 0 },
  });
  const expected = OLD.slice();
  expected.set(data, 16 * 512);
  expected.fill(0, 17 * 512, 19 * 512);
  t.true(same(readFileSync(file), expected));
  t.true(
    same((await mmcsd(['read', '--lba', 0, '--count', '2M', '-o', '-', ...via])).bytes, expected),
  );
});

test('recovery is shown and counted, and a failure exits 1 with its evidence', async (t) => {
  const faults = [
    { command: 'CMD18', times: 1, effect: 'data-crc' },
    { sectors: [900, 900], effect: 'ecc-failed' },
  ];
  const { path, run } = filledCard(t, { faults });
  const good = await run('read', '--lba', 0, '--count', 8, '--output', path('a.bin'));
  t.like(good, { status: 0, json: { recoveries: { retry: 1 } } });
  t.regex(good.stderr, /warning: CMD18 at sector 0 .* trying again/);
  const bad = await run('read', '--lba', 890, '--count', 20, '--output', path('b.bin'));
  t.like(bad, { status: 1, json: { error: { code: 'CARD_ERROR', sector: 900 } } });
  t.false(existsSync(path('b.bin')));
});

test('an empty slot and a dead link exit 3', async (t) => {
  t.like(
    await filledCard(t, { faults: [{ effect: 'no-response' }] }).run('info'),
    failure(3, 'NO_CARD'),
  );
  t.like(await mmcsd(['info', '--via', 'false', '--json']), failure(3, 'LINK_FAILED'));
});

test('a password and write protection are set and lifted', async (t) => {
  const { path, run, isUntouched } = filledCard(t);
  const read = (...more) =>
    run('read', '--lba', 0, '--count', 1, '--output', path('out.bin'), ...more);
  writeFileSync(path('secret.txt'), Buffer.from('\ufeffsésame\r\n', 'utf16le'));
  t.is((await run('set-password', '--new-password-file', path('secret.txt'), '--yes')).status, 0);
  t.like(await run('info'), { status: 0, json: { locked: true } });
  writeFileSync(path('spaced.txt'), 'sésame \n');
  t.regex((await run('unlock', '--password-file', path('spaced.txt'))).stderr, /spaces round/);
  t.like(await read(), failure(1, 'CARD_LOCKED'));
  t.like(await run('unlock', '--password', 'wrong'), failure(1, 'WRONG_PASSWORD'));
  t.is((await read('--password', 'sésame')).status, 0);
  t.like(await run('force-erase'), failure(2, 'NOT_CONFIRMED'));
  t.like(await run('clear-password', '--password', 'sésame'), { json: { locked: false } });
  t.like(await run('protect', 'on'), { json: { writeProtected: true } });
  t.like(await run('erase', '--lba', 0, '--count', 1, '--yes'), failure(1, 'WRITE_PROTECTED'));
  t.like(await run('protect', 'off'), { json: { writeProtected: false } });
  t.true(isUntouched());
  t.like(await run('raw', 'CMD13', 'rca', '--yes'), { json: { response: [0x900] } });
});

test('watch reports a card, and ends well when interrupted', async (t) => {
  const { child, done } = start(['watch', ...filledCard(t).target]);
  await once(child.stdout, 'data');
  child.kill('SIGINT');
  const { status, stdout } = await done;
  t.is(status, 0);
  t.regex(stdout, /^Inserted: 2 MiB SDSC/);
});

test('an interrupted write says how far it got', async (t) => {
  const file = scratch(t)('card.img');
  const { child, done } = start(['write', '-', '--lba', 0, '--sim', file, '--yes', '--json'], {
    input: null,
  });
  const data = pattern(2 * MIB);
  child.stdin.write(data);
  while (!existsSync(file) || !same(stored(file, 0, 4096), data)) await setTimeout(20);
  child.kill('SIGINT');
  t.like(await done, {
    status: 1,
    json: { error: { code: 'ABORTED', written: { count: 4096 }, unknown: { count: 0 } } },
  });
});

needing('script')('on a terminal a destructive command asks, and draws its progress', (t) => {
  const { target, isUntouched } = filledCard(t);
  const line = serveCommand('--lba', 0, '--count', '1MiB', ...target).replace("'serve'", 'erase');
  const answer = (input) =>
    spawnSync('script', ['-qec', line, '/dev/null'], { input, encoding: 'utf8' });
  const refused = answer('\n');
  t.is(refused.status, 2);
  t.regex(refused.stdout, /Erase sectors 0 to 2047 \(1 MiB\) of the 2 MiB SDSC .*\[y\/N\]/);
  t.true(isUntouched());
  t.regex(answer('y\n').stdout, /Erasing \[#+\] 100%/);
  t.false(isUntouched());
});
