// Boards with our driver installed.
import { execFile, execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import { bootFor, MiB } from './board.mjs';
import { part, ROOT } from './parts.mjs';

const CARD_BYTES = 4096 * MiB;

/** Installs `mmcsd-board`, as `npm run build:board` last built it. */
export async function installProgram(board) {
  await board.put('/bin/mmcsd-board', join(ROOT, 'board/mmcsd-board'));
}

/** An ARM926 board with a 4 GiB card and `mmcsd-board`. */
export async function bootWithProgram(t, options) {
  const board = await bootFor(t, { cardBytes: CARD_BYTES, ...options });
  await installProgram(board);
  return board;
}

function packPackage(archive) {
  const listing = execFileSync('npm', ['ls', '--omit=dev', '--all', '--parseable'], { cwd: ROOT });
  const dependencies = String(listing).trim().split('\n').slice(1);
  const contents = ['package.json', 'bin', 'dist', ...dependencies.map((d) => relative(ROOT, d))];
  execFileSync('tar', [
    '-cf',
    archive,
    '-C',
    ROOT,
    ...contents,
    '-C',
    part('addon', '.'),
    'prebuilds',
  ]);
}

/** A Cortex-A8 board with a 4 GiB card, `node`, and this package with its `mmcsd` command. */
export async function bootWithNode(t, options) {
  const machine = { cpu: 'cortex-a8', ramBytes: 256 * MiB, cardBytes: CARD_BYTES };
  const board = await bootFor(t, { ...machine, ...options });
  symlinkSync(part('nodejs', 'node.tar'), board.path('node.tar'));
  packPackage(board.path('package.tar'));
  await board.sh(`
    host get node.tar | tar -x -C /
    mkdir -p /node_modules/davinci-mmcsd
    cd /node_modules/davinci-mmcsd
    host get package.tar | tar -x
    printf '#!/bin/sh\\nexec node %s/bin/mmcsd.js "$@"' $PWD >/bin/mmcsd
    chmod +x /bin/mmcsd`);
  return board;
}

/** Runs a command with `--json`, and resolves to its exit code and its object. */
export async function runJson(board, command) {
  const { status, stdout, stderr } = await board.run(`${command} --json`);
  if (!stdout) throw new Error(`${command} ended with code ${status} and no JSON:\n${stderr}`);
  return { status, json: JSON.parse(stdout) };
}

/** Runs `mmcsd WORDS --json` on the PC, through a link to the board's script `serve`. */
export async function runOnPc(board, serve, ...words) {
  const { command, ended } = board.overLink(serve);
  ended.catch(() => {}); // awaited below, once the client has ended
  // On a busy PC, the guest's seconds take far longer than the link's.
  const link = ['--via', command, '--link-timeout-ms', '120000'];
  const mmcsd = [join(ROOT, 'bin/mmcsd.js'), ...words, '--json', ...link];
  const { stdout } = await promisify(execFile)(process.execPath, mmcsd).finally(() => ended);
  return JSON.parse(stdout);
}

/** Doctor's exit code, and its findings that are not `ok`, by step. */
export async function doctor(board, flags = '') {
  const { status, json } = await runJson(board, `mmcsd-board doctor ${flags}`);
  const findings = json.checks.filter((check) => check.status !== 'ok');
  return { status, findings: Object.fromEntries(findings.map((check) => [check.step, check])) };
}

/** The first words in a message that are there to be pasted. */
export function quotedIn(message) {
  return message.match(/`(.*?)`/)[1];
}
