// Sharing the controller with the stock kernel's built-in driver.
import { readFileSync } from 'node:fs';
import test from 'ava';
import { makeDiskImage } from '../../helpers/disk-image.mjs';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { quotedIn, runJson, runOnPc } from '../harness/ours.mjs';
import { bootStock, MiB, STOCK_BOARDS } from './harness.mjs';

const DRIVER = '/sys/bus/platform/drivers/davinci_mmc';
const DEVICE = { 'dm644x-evm': 'dm6441-mmc.0', ev3: '1c40000.mmc' };
const BUFFER = {
  'dm644x-evm': 'mem=124M mmcsd.dma_buffer=2M@0x87c00000',
  ev3: 'mem=60M mmcsd.dma_buffer=2M@0xc3c00000',
};
const MOUNTED = /mounted on \/tmp\/card/;
const PAYLOAD = pattern(8192);
const WITHOUT_A_CONTROLLER = ['decode', 'help'];
/** The board program's commands, each with what it needs, but for `serve`, which needs a PC. */
const COMMANDS = {
  info: '',
  read: '--lba 0 --count 1 --output sector',
  write: 'data --lba 0 --yes',
  erase: '--lba 0 --count 8 --yes',
  diagnose: '',
  probe: '--yes',
  bench: '',
  doctor: '',
  selftest: '--yes',
  watch: '',
  protect: 'on --yes',
  lock: '--password x',
  unlock: '--password x',
  'set-password': '--new-password-file data --yes',
  'clear-password': '--password x',
  'force-erase': '--yes',
  raw: 'CMD13 rca --yes',
  run: 'script.mjs',
};

const SCRIPT = `import { open } from 'davinci-mmcsd';
await open({ takeOver: process.argv.includes('--take-over') });`;

function waitUntil(test) {
  return `for try in $(seq 400); do ${test} && break; usleep 50000; done; ${test}`;
}

async function bootWithFiles(t, board, options) {
  const image = makeDiskImage(scratch(t), 16 * MiB, { 'payload.bin': PAYLOAD });
  const booted = await bootStock(t, { board, image, bootArguments: BUFFER[board], ...options });
  await booted.sh('mkdir card; echo text >data');
  return booted;
}

async function checkLinuxHasCard(t, board, why) {
  await board.sh('mount -o ro /dev/mmcblk0p1 card; cp card/payload.bin .; umount card');
  t.true(same(await board.get('payload.bin'), PAYLOAD), why);
}

for (const name of STOCK_BOARDS) {
  test(`${name}: with the card mounted, every command refuses`, async (t) => {
    const board = await bootWithFiles(t, name, { clock: 'paced' });
    const listed = (await board.sh('mmcsd-board --help')).split('Commands:')[1].match(/^ {2}\S+/gm);
    t.deepEqual(
      listed.map((line) => line.trim()).sort(),
      [...Object.keys(COMMANDS), 'serve', ...WITHOUT_A_CONTROLLER].sort(),
    );
    await board.put('script.mjs', Buffer.from(SCRIPT));
    await board.sh('mount -o ro /dev/mmcblk0p1 card');
    const before = readFileSync(board.image);
    for (const flag of ['', '--take-over']) {
      for (const [command, words] of Object.entries(COMMANDS)) {
        const { status, stdout, stderr } = await board.run(
          `mmcsd-board ${command} ${words} ${flag}`,
        );
        t.is(status, 3, `${command} ${flag}: ${stderr}`);
        t.regex(stdout + stderr, MOUNTED, `${command} ${flag}`);
      }
      const serve = `mmcsd-board serve ${flag} || true`;
      await t.throwsAsync(runOnPc(board, serve, 'info'), { code: 3, message: MOUNTED });
    }
    t.true(same(await board.get('card/payload.bin'), PAYLOAD));
    t.true(same(readFileSync(board.image), before));
    t.notRegex(board.console, /card \w+ removed/);

    const { json } = await runJson(board, 'mmcsd-board info --take-over');
    await board.sh(quotedIn(json.error.message));
    t.is((await runJson(board, 'mmcsd-board info --take-over')).status, 0);
  });

  test(`${name}: the kernel gets the controller back however the work ends`, async (t) => {
    const board = await bootWithFiles(t, name);
    const failed = await board.run('mmcsd-board read --lba 1GiB --count 1 --output x --take-over');
    t.regex(failed.stderr, /past the end/);
    await checkLinuxHasCard(t, board, 'after an error');
    for (const signal of ['INT', 'TERM', 'HUP', 'KILL']) {
      await board.sh(`
        rm -f out
        mmcsd-board read --lba 0 --count 16MiB --output - --take-over >out &
        ${waitUntil('[ -s out ]')}
        [ ! -e /dev/mmcblk0 ]
        kill -${signal} $!
        wait $! || true
        [ $(stat -c %s out) -lt ${16 * MiB} ]
        ${waitUntil('[ -e /dev/mmcblk0p1 ]')}`);
      await checkLinuxHasCard(t, board, `after SIG${signal}`);
    }
  });

  test(`${name}: a bind under an open card stops the work, and Linux keeps the card`, async (t) => {
    const board = await bootWithFiles(t, name);
    const before = readFileSync(board.image);
    const { status, stdout } = await board.run(`
      echo ${DEVICE[name]} >${DRIVER}/unbind
      (sleep 3; echo ${DEVICE[name]} >${DRIVER}/bind; sleep 2; head -c 4096 /dev/zero) |
        mmcsd-board write - --lba 0 --yes --json`);
    t.not(status, 0);
    t.regex(JSON.parse(stdout).error.message, /was bound to the controller while/);
    await checkLinuxHasCard(t, board);
    t.true(same(readFileSync(board.image), before));
  });
}

test('--take-over refuses a card that is in use with no mount to show for it', async (t) => {
  const board = await bootWithFiles(t, 'ev3');
  const refusal = async (script) =>
    (await runJson(board, `${script}; mmcsd-board info --take-over`)).json.error;
  t.regex((await refusal('exec 5</dev/mmcblk0p1')).message, /has it open/);
  const lazily = 'mount -o ro /dev/mmcblk0p1 card; exec 5<card/payload.bin; umount -l card';
  t.like(await refusal(lazily), { code: 'CONTROLLER_BUSY' });
  t.notRegex(board.console, /card \w+ removed/);
});
