// mmcsd-board as a program: its runtime, binding, streams and signals. Node is the reference.
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import test from 'ava';
import { open } from '../../dist/index.js';
import { loadAddon } from '../../dist/common/node/addon.js';
import { makeError } from '../../dist/driver/port/binding.js';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { MiB } from './harness/board.mjs';
import { loadUio } from './harness/linux.mjs';
import { bootWithProgram, runJson } from './harness/ours.mjs';
import { ROOT } from './harness/parts.mjs';
import { misuse } from './program/misuse.mjs';

const FIXTURES = join(ROOT, 'test/board/program');
const OPEN = "import { open } from 'davinci-mmcsd'; const card = await open();";

async function bootWithScripts(t) {
  const board = await bootWithProgram(t);
  for (const name of ['attempt.mjs', 'files.mjs', 'globals.mjs'])
    await board.put(`/tmp/${name}`, join(FIXTURES, name));
  return board;
}

async function installTool(board, name) {
  const source = join(FIXTURES, `${name}.c`);
  execFileSync('arm-linux-gnueabi-gcc', [
    '-static',
    '-Wall',
    '-Werror',
    source,
    '-o',
    board.path(name),
  ]);
  await board.put(`/bin/${name}`, board.path(name));
}

async function runScript(board, source) {
  await board.put('/tmp/script.js', Buffer.from(source));
  return board.run('mmcsd-board run script.js');
}

for (const [name, status] of Object.entries({ 'files.mjs': 0, 'globals.mjs': 7 })) {
  test(`${name} prints what it prints under Node`, async (t) => {
    const board = await bootWithScripts(t);
    const line = (script) => `seq 20000 | WORD=a=b ${script} --help --json é`;
    const options = { cwd: scratch(t)(), encoding: 'utf8' };
    const node = spawnSync('sh', ['-c', line(`node '${join(FIXTURES, name)}'`)], options);
    t.like(node, { status, stderr: '' });
    const ours = await board.run(line(`mmcsd-board run ${name}`));
    t.deepEqual(ours, { status, stdout: node.stdout, stderr: '' });
  });
}

test('each way for a script to end has its status and its message', async (t) => {
  const board = await bootWithProgram(t);
  const endings = [
    [`${OPEN} await card.read(0, 1);`, 0, /^$/],
    [`${OPEN} card.read(0, 2048); process.exit(5);`, 5, /^$/],
    [`${OPEN} await card.read(2 ** 30, 1);`, 2, /^mmcsd-board: OUT_OF_RANGE: .*\n$/],
    [`${OPEN} await card.close(); card.read(0, 1);`, 2, /CLOSED/],
    [`${OPEN} await open();`, 3, /CONTROLLER_BUSY/],
    [`${OPEN} await open({ sim: {} });`, 2, /UNSUPPORTED.*sim.*Node/],
    [`${OPEN} await open({ via: 'true' });`, 2, /UNSUPPORTED.*via.*Node/],
    ["\nthrow new Error('mine');", 1, /Error: mine\n.*script.js:2/],
    ["setTimeout(() => { throw 'text'; });", 1, /text/],
    ["Promise.reject(new Error('nobody'));", 1, /nobody/],
    ['\n\nlet let;', 1, /SyntaxError.*\n.*script.js:3/],
    ['const deeper = () => deeper() + 1; deeper();', 1, /stack overflow/],
    ['new Uint8Array(2 ** 29);', 1, /out of memory/],
    ['await new Promise(() => {});', 13, /never happen/],
    ["import 'node:net';", 2, /"node:net", which mmcsd-board does not have/],
    ["import './none.js';", 2, /cannot open .*none.js/],
    [Buffer.from('\ufeff#!/bin/x\r\nprocess.exit("é".length + 2);\r\n', 'utf16le'), 3, /^$/],
  ];
  for (const [source, status, message] of endings) {
    const result = await runScript(board, source);
    t.is(result.status, status, `${source}\n${result.stderr}`);
    t.regex(result.stderr, message);
  }
});

test('the command line refuses the model and the link', async (t) => {
  const board = await bootWithProgram(t);
  for (const words of ['erase --lba 0 --count 1 -y --sim a', 'info --via a', 'doctor --sim a']) {
    const result = await runJson(board, `mmcsd-board ${words}`);
    t.like(result, { status: 2, json: { error: { code: 'UNSUPPORTED' } } });
  }
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json')));
  t.is(await board.sh('mmcsd-board --version'), version);
});

test('the binding answers every misuse as the addon does, and its CRC is that of zlib', async (t) => {
  const board = await bootWithProgram(t);
  const build = [join(ROOT, 'scripts/build-board.sh'), join(FIXTURES, 'binding.mjs')];
  execFileSync('bash', [...build, board.path('binding')]);
  await board.put('/bin/binding', board.path('binding'));
  const ours = JSON.parse(await board.sh('truncate -s 8192 memory; binding memory'));

  const { openMemory, openUio } = loadAddon('mmcsd');
  writeFileSync(board.path('memory'), new Uint8Array(8192));
  const calls = [openMemory, openUio].map((call) => (path) => call(path, makeError));
  t.deepEqual(ours.outcomes, misuse(...calls, board.path('memory')));
  t.is(ours.outcomes[1], String(0xfedcba98));

  const data = Uint8Array.from({ length: 64 }, (_, at) => at * 37);
  const part = (at) => data.subarray(at % 8, (at % 8) + (at >> 1));
  const crcs = Array.from({ length: 64 }, (_, at) => crc32(part(at), 0xfffffff0));
  t.deepEqual(ours.crcs, crcs);
});

test('it needs no system call newer than Linux 2.6.16', async (t) => {
  const board = await bootWithScripts(t);
  await installTool(board, 'old-kernel');
  await board.put('/tmp/data', pattern(MiB));
  await loadUio(board);
  const { status, stderr } = await board.run(`
    cat data | old-kernel mmcsd-board write - --lba 8 --yes --mode dma --wait irq
    touch back
    old-kernel mmcsd-board read --lba 8 --count 2048 --output back --mode pio --wait poll
    cmp data back`);
  t.is(status, 0, stderr);
  t.regex(stderr, /refused 336/, 'ppoll was tried, so the tracer works');
  t.true(same(board.sectors(8, 2048), pattern(MiB)));
  const files = 'mmcsd-board run files.mjs; rm -r work';
  t.is(await board.sh(`old-kernel ${files}`), await board.sh(files));
  // libgcc's 64-bit atomics would stop the program with this, before Linux 3.1.
  t.false(readFileSync(join(ROOT, 'board/mmcsd-board')).includes('A newer kernel is required'));
});

test('a signal stops a command cleanly, even one that waits for input', async (t) => {
  const board = await bootWithProgram(t);
  await board.sh('mkfifo silent');
  const commands = {
    INT: 'read --lba 0 --count 1000000 --output /dev/null',
    HUP: 'write - --lba 0 --yes <>silent',
    TERM: 'serve <>silent',
  };
  for (const [signal, command] of Object.entries(commands)) {
    const result = await board.run(`timeout -s ${signal} 1 mmcsd-board ${command}`);
    t.is(result.status, 1, command);
    t.regex(result.stderr, /cancelled|told to stop/);
  }
  await board.sh(
    `trap '' HUP; timeout -s HUP 1 mmcsd-board read --lba 0 --count 60000 -o /dev/null`,
  );
});

test('a signal ends a script, unless the script listens for it', async (t) => {
  const board = await bootWithProgram(t);
  await board.put('/tmp/deaf.js', Buffer.from('for (;;);'));
  t.is((await board.run('timeout 1 mmcsd-board run deaf.js')).status, 128 + 15);
  const listener =
    "const t = setTimeout(() => {}, 1e6); process.on('SIGTERM', () => clearTimeout(t))";
  await board.put('/tmp/polite.js', Buffer.from(listener));
  t.is((await board.run('timeout 1 mmcsd-board run polite.js')).status, 0);
});

test('a closed, slow or missing standard stream does no harm', async (t) => {
  const board = await bootWithProgram(t);
  const read = 'mmcsd-board read --lba 0 --count 6144 --output - --mode pio';
  const cut = await board.run(`${read} | head -c 1 >/dev/null`);
  t.is(cut.status, 2);
  t.regex(cut.stderr, /cannot write standard output \(EPIPE/);
  // A driver that blocked on the pipe would time out on the card, and have to recover.
  const slow = await board.run(`${read} | (sleep 20; wc -c)`);
  t.is(Number(slow.stdout), 3 * MiB);
  t.notRegex(slow.stderr, /warning|recovery/);
  t.is((await board.run('mmcsd-board info <&- >&- 2>&-')).status, 0);
});

test('serve makes a terminal raw, and puts its settings back', async (t) => {
  const board = await bootWithProgram(t);
  const [before, during, after] = (
    await board.sh(`
      exec 3<>/dev/ttyAMA0
      stty -g <&3
      mmcsd-board serve <&3 >&3 &
      sleep 1
      stty -a <&3 | grep -oE -- '-(icanon|echo|opost|ixon|icrnl|isig)\\b' | xargs
      kill $!
      wait
      stty -g <&3`)
  ).split('\n');
  t.is(during, '-icrnl -ixon -opost -isig -icanon -echo');
  t.is(after, before);
});

test('on a terminal, a destructive command asks first', async (t) => {
  const board = await bootWithProgram(t);
  await installTool(board, 'keys');
  await board.put('/tmp/data', pattern(512));
  const answer = (word) =>
    board.run(
      `exec <>/dev/ttyAMA0 2>&0; (sleep 2; keys ${word} <&2) & mmcsd-board write data --lba 1`,
    );
  t.is((await answer('n')).status, 2);
  t.regex(board.console, /Overwrite sectors 1 to 1 .*\[y\/N\] n/);
  t.false(same(board.sectors(1, 1), pattern(512)));
  t.is((await answer('y')).status, 0);
  t.true(same(board.sectors(1, 1), pattern(512)));
});

test('serving 32 MiB each way takes under 16 MB', async (t) => {
  const card = { preset: 'emmc', timing: 'ideal' };
  const board = await bootWithProgram(t, { card: 'preset=emmc timing=ideal' });
  const data = pattern(32 * MiB);
  // The serial line is too slow for this much, so the calls of a run on the model are replayed.
  // That works with an eMMC, which takes the address that it is given.
  writeFileSync(board.path('card.json'), JSON.stringify(card));
  const serve = `node ${ROOT}/bin/mmcsd.js serve --sim twin.img --sim-card card.json`;
  const twin = await open({ via: `cd ${board.folder}; tee calls | ${serve}` });
  await twin.write(0, data);
  await twin.read(0, data.length / 512);
  await twin.close();

  await loadUio(board);
  await board.sh(`
    mkfifo answers
    wc -c <answers >count &
    host get calls | mmcsd-board serve >answers &
    while grep VmHWM /proc/$!/status >>peaks; do usleep 20000; done
    wait`);
  t.true(same(board.sectors(0, data.length / 512), data));
  t.true(Number(await board.sh('cat count')) > data.length);
  const peakBytes = 1024 * Number(await board.sh('tail -n 1 peaks | tr -cd 0-9'));
  t.log(`${peakBytes} bytes resident at most`);
  t.true(peakBytes > MiB && peakBytes + board.machine.bufferBytes < 16e6);
});
