// What released scripts and command lines use of mmcsd-board. test/released has the list.
import { existsSync } from 'node:fs';
import test from 'ava';
import { mmcsd } from '../helpers/cli.mjs';
import { parseHelp } from '../released/surface/commands.mjs';
import { checkKept, released, without } from '../released/surface/list.mjs';
import { bootWithProgram } from './harness/ours.mjs';

/** The model and the link are Node's. */
const TARGET_FLAG = /^--(sim|sim-card|via|link-timeout-ms) /;

/** Runs on the board, and prints those of the listed members that it finds. */
async function printMembers(listed, meta) {
  const files = await import('node:fs/promises');
  const driver = await import('davinci-mmcsd');
  const slot = await driver.openSlot();
  const objects = {
    globalThis,
    'import.meta': meta,
    Card: await slot.waitForCard(),
    Slot: slot,
    MmcsdError: new driver.MmcsdError('NO_CARD', ''),
    FileHandle: await files.open(meta.filename),
    Stats: await files.stat(meta.filename),
  };
  const found = {};
  for (const [owner, members] of Object.entries(listed)) {
    const object = objects[owner] ?? globalThis[owner] ?? (await import(owner));
    const find = (member) => member.split('.').reduce((outer, key) => outer?.[key], object);
    found[owner] = members.filter((member) => find(member) !== undefined);
  }
  await slot.close();
  console.log(JSON.stringify(found));
}

test('a script has every module, global and member', async (t) => {
  const board = await bootWithProgram(t);
  const script = `await (${printMembers})(${JSON.stringify(released('boardScripts'))}, import.meta);`;
  await board.put('/tmp/script.mjs', Buffer.from(script));
  checkKept(t, 'boardScripts', JSON.parse(await board.sh('mmcsd-board run /tmp/script.mjs')));
});

test('run hands a script its arguments, and ends with its status', async (t) => {
  const board = await bootWithProgram(t);
  const script = 'console.log(process.argv.slice(2).join()); process.exitCode = 7;';
  await board.put('/tmp/script.mjs', Buffer.from(script));
  const result = await board.run('mmcsd-board run /tmp/script.mjs one --json --help');
  t.like(result, { status: 7, stdout: 'one,--json,--help\n' });
});

test("every command of the board has the arguments, flags and choices of mmcsd's", async (t) => {
  const board = await bootWithProgram(t);
  const listed = released('commands');
  for (const command of released('boardCommands').shared) {
    const entries = listed[command].filter((entry) => !TARGET_FLAG.test(entry));
    const choices = entries.filter((entry) => entry.includes('='));
    const help = await board.sh(`mmcsd-board ${command} ${choices.join(' ')} --help`);
    t.deepEqual(
      without({ [command]: entries }, { [command]: [...parseHelp(help), ...choices] }),
      {},
    );
  }
});

test('board-path names the program', async (t) => {
  const { status, json } = await mmcsd(['board-path', '--json']);
  t.is(status, 0);
  t.true(existsSync(json.path));
});
