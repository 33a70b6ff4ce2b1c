// The RAM image on stock boards: U-Boot's lines as they are printed, and the image's init.
import { execFileSync, spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { Archive } from '../../../dist/tools/ram-image/archive.js';
import { buildRamImage } from '../../../dist/tools/ram-image/ram-image.js';
import { mmcsd, start } from '../../helpers/cli.mjs';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { part, ROOT } from '../harness/parts.mjs';
import { bootStock, bootThroughUboot, makeBootCard, MiB, stockFiles, uboot } from './harness.mjs';

const PROGRAM = join(ROOT, 'board/mmcsd-board');
const PROMPT = /^mmcsd> /m;
const SOON = { timeoutMs: 120_000 };
const UIMAGE_HEADER_BYTES = 64;

const hashOf = (path) => createHash('sha256').update(fs.readFileSync(path)).digest('hex');
const moduleNamed = (name) => part('stock-linux', `${name}.ko`);

async function makeImage(t, path, board, ...args) {
  const output = ['--output', path('mmcsd.img'), '--board', board, '--json'];
  const { status, json, stderr } = await mmcsd(['ram-image', ...output, ...args]);
  t.is(status, 0, stderr);
  return json;
}

/** Starts an EV3 on the image with no U-Boot, which is quicker. */
function bootDirectly(t, path, bootArguments, options) {
  fs.writeFileSync(
    path('initrd'),
    fs.readFileSync(path('mmcsd.img')).subarray(UIMAGE_HEADER_BYTES),
  );
  return bootStock(t, { board: 'ev3', initrd: path('initrd'), bootArguments, ...options });
}

async function untilPrompt(board) {
  const { input, index } = await board.expect(PROMPT, SOON);
  return input.slice(0, index);
}

/** Resolves to what a line printed, without its echo. */
async function enter(board, line) {
  board.type(line);
  return (await untilPrompt(board)).replace(/.*\n/, '');
}

/** Control keys act at once, and need no Enter. */
function press(board, keys) {
  fs.appendFileSync(board.path('.console.in'), keys);
}

function busybox(path) {
  const input = fs.readFileSync(stockFiles.initramfs);
  execFileSync('cpio', ['--quiet', '-id', '*bin/busybox'], { cwd: path(), input });
  return path('bin/busybox');
}

test('an EV3 whose root is on its card is diagnosed from RAM, and the card is unchanged', async (t) => {
  const path = scratch(t);
  const { lines, bytes, tested } = await makeImage(t, path, 'ev3');
  t.true(tested);
  t.true(bytes < 2e6, `${bytes} bytes`);
  const image = makeBootCard(path('card.img'), { files: { 'mmcsd.img': path('mmcsd.img') } });
  const before = hashOf(image);

  const board = await bootThroughUboot(t, { image });
  for (const line of lines.slice(0, -1)) await uboot(board, line);
  board.type(lines.at(-1));
  const booting = await untilPrompt(board);
  t.notRegex(booting, /mmcblk|mmcsd-board: warning/);
  t.regex(await enter(board, 'info'), /slot 0, dma, poll/);
  const verdict = await enter(board, 'diagnose');
  t.regex(verdict, /^Verdict +healthy$/m);
  t.notRegex(verdict, /ended/);
  await board.powerOff();
  t.is(hashOf(image), before);
});

test('U-Boot refuses an image that the card has damaged', async (t) => {
  const path = scratch(t);
  const { lines } = await makeImage(t, path, 'ev3');
  const damaged = fs.readFileSync(path('mmcsd.img'));
  damaged[damaged.length >> 1] ^= 1;
  const image = makeBootCard(path('card.img'), { files: { 'mmcsd.img': damaged } });
  const board = await bootThroughUboot(t, { image });
  for (const line of lines.slice(0, -1)) await uboot(board, line);
  t.regex(await uboot(board, lines.at(-1)), /Bad Data CRC\nRamdisk image is corrupt/);
});

/** Fills the image with data that gzip cannot shrink, and a script that says whether it is whole. */
function makeLargestImage(t, path) {
  const data = randomBytes(16 * MiB - fs.statSync(PROGRAM).size - 128 * 1024);
  data.write('end', data.length - 3);
  fs.writeFileSync(path('large.bin'), data);
  fs.writeFileSync(
    path('fixture.mjs'),
    `import { readFile } from 'node:fs/promises';
     console.log('it ends with', String.fromCharCode(...(await readFile('large.bin')).subarray(-3)));`,
  );
  return makeImage(t, path, 'ev3', '--add', path('large.bin'), '--script', path('fixture.mjs'));
}

test('the largest image is unpacked whole', async (t) => {
  const path = scratch(t);
  const { lines } = await makeLargestImage(t, path);
  const image = makeBootCard(path('card.img'), { files: { 'mmcsd.img': path('mmcsd.img') } });
  const board = await bootThroughUboot(t, { image });
  for (const line of lines.slice(0, -1)) await uboot(board, line);
  board.type(lines.at(-1));
  t.regex(await untilPrompt(board), /^it ends with end\n.*the script ended with status 0/m);
});

test('if the kernel has no room for all the files, the script does not run', async (t) => {
  const path = scratch(t);
  const { kernelArguments } = await makeLargestImage(t, path);
  const output = await untilPrompt(await bootDirectly(t, path, `${kernelArguments} cma=16M`));
  t.regex(output, /the kernel did not unpack the whole image/);
  t.notRegex(output, /the script/);
});

test('a kernel with a board file finds the image by the printed arguments alone', async (t) => {
  const path = scratch(t);
  const { lines, kernelArguments } = await makeImage(t, path, 'dm644x-evm');
  const [, address] = lines.find((line) => line.endsWith('mmcsd.img')).split(' ');
  const board = await bootStock(t, {
    board: 'dm644x-evm',
    ramBytes: 256 * MiB,
    bootArguments: kernelArguments,
    initrd: null,
    // As this board's U-Boot does, it loads the file and tells the kernel nothing of it.
    software({ ramBase, ramBytes }, folder) {
      const [image, ram] = [
        fs.readFileSync(path('mmcsd.img')),
        fs.openSync(join(folder, '.ram'), 'w'),
      ];
      fs.ftruncateSync(ram, ramBytes);
      fs.writeSync(ram, image, 0, image.length, Number(address) - ramBase);
      fs.closeSync(ram);
      return [['-kernel', stockFiles.zImage, '-append', kernelArguments]];
    },
  });
  await untilPrompt(board);
  t.regex(await enter(board, 'info'), /DM644x.* slot 0, dma, poll/);
});

test('the prompt outlasts mistakes, Ctrl-C and killed commands, and reaps orphans', async (t) => {
  const path = scratch(t);
  const { kernelArguments } = await makeImage(t, path, 'ev3', '--add', `${busybox(path)}=/bin/`);
  const board = await bootDirectly(t, path, kernelArguments, { clock: 'paced' });
  await untilPrompt(board);
  const mounts = await enter(board, '/bin/busybox cat /proc/mounts');
  for (const type of ['proc', 'sysfs', 'debugfs', 'devtmpfs'])
    t.regex(mounts, new RegExp(`^${type} /`, 'm'));
  t.regex(await enter(board, 'help'), /^ {2}diagnose .*^ {2}reboot /ms);
  t.regex(await enter(board, '/init --version'), /^[\d.]+\n$/);
  t.regex(await enter(board, 'help read'), /--lba/);
  t.regex(await enter(board, 'flash x'), /there is no command "flash" here/);
  t.regex(await enter(board, 'info "x'), /lacks a closing "/);
  t.regex(await enter(board, '/bin/none'), /cannot run \/bin\/none \(No such file/);
  t.regex(await enter(board, 'read'), /--lba.*\n.*read ended with status 2/);
  await enter(board, 'mmcsd-board read --lba 0 --count 1 --output "a b"');
  t.regex(await enter(board, "/bin/busybox wc -c '/files/a b'"), /^512 /);

  board.type('erase --lba 0 --count 8');
  await board.expect(/\[y\/N\] /, SOON);
  t.regex(await enter(board, 'n'), /nothing was changed/);
  board.type('watch');
  await board.expect(/Inserted/, SOON);
  press(board, '\x03');
  await untilPrompt(board);
  // Neither key may run what was typed before it.
  for (const key of ['\x03', '\x04']) {
    press(board, `poweroff${key}`);
    await untilPrompt(board);
  }
  t.regex(await enter(board, "/bin/busybox sh -c 'kill 1; kill -9 $$'"), /ended by signal 9/);

  await enter(board, "/bin/busybox sh -c 'for n in 1 2 3; do /bin/busybox usleep 100000 & done'");
  await enter(board, '/bin/busybox sleep 1');
  const processes = await enter(board, '/bin/busybox ps -o stat,comm');
  t.is(processes.match(/busybox/g).length, 1, processes);

  board.type('reboot');
  await board.expect(/reboot: Restarting system/, SOON);
  t.notRegex(board.console, /Kernel panic/);
});

const SCRIPT = `
  import { readFile } from 'node:fs/promises';
  import { open } from 'davinci-mmcsd';
  console.log(await readFile('/proc/modules', 'utf8'));
  const card = await open();
  await card.write(Number(process.argv[3]), await readFile(process.argv[2]));
  await card.close();
  process.exitCode = 7;`;

test('a script finds its modules and files, and takes the controller from the kernel', async (t) => {
  const path = scratch(t);
  const data = pattern(64 * 512);
  fs.writeFileSync(path('data.bin'), data);
  fs.writeFileSync(path('fixture.mjs'), SCRIPT);
  const { kernelArguments } = await makeImage(
    t,
    path,
    'ev3',
    ...['--module', `${moduleNamed('cpufreq_powersave')} colour=red`],
    ...['--module', moduleNamed('cpufreq_performance')],
    ...['--add', `${path('data.bin')}=in/put.bin`, '--script', path('fixture.mjs')],
    ...['--', 'in/put.bin', '4096'],
  );
  const board = await bootDirectly(t, path, kernelArguments.replace(/initcall_blacklist=\S+/, ''));
  const output = await untilPrompt(board);
  t.regex(output, /davinci_mmc .*Using DMA/);
  t.regex(output, /cpufreq_powersave: unknown parameter 'colour'/);
  // The kernel lists the newest first.
  t.regex(output, /^cpufreq_performance \d+.*\ncpufreq_powersave \d+/m);
  t.regex(output, /the script ended with status 7/);
  t.true(same(board.sectors(4096, 64), data));
  board.type('poweroff');
  await board.expect(/reboot: (Power down|System halted)/, SOON);
});

test("another kernel's module is named, and the script does not run", async (t) => {
  const path = scratch(t);
  const module = fs.readFileSync(moduleNamed('cpufreq_powersave'));
  module.write('vermagic=4', module.indexOf('vermagic=5'));
  fs.writeFileSync(path('other.ko'), module);
  fs.writeFileSync(path('fixture.mjs'), '0;');
  const contents = ['--module', path('other.ko'), '--script', path('fixture.mjs')];
  const { kernelArguments } = await makeImage(t, path, 'ev3', ...contents);
  const output = await untilPrompt(await bootDirectly(t, path, kernelArguments));
  t.regex(output, /cannot load \/lib\/modules\/other.ko .*built for another kernel/);
  t.notRegex(output, /the script/);
});

test('without devtmpfs, init makes the device nodes', async (t) => {
  const path = scratch(t);
  const { kernelArguments } = await makeImage(t, path, 'ev3');
  // The kernel then answers the mount as one that has no such file system does.
  const program = fs.readFileSync(PROGRAM, 'latin1').replaceAll('devtmpfs', 'devtmpfz');
  fs.writeFileSync(path('program'), program, 'latin1');
  fs.symlinkSync(join(dirname(PROGRAM), 'licenses'), path('licenses'));
  const contents = { program: path('program'), files: [{ file: busybox(path) }], modules: [] };
  fs.writeFileSync(path('mmcsd.img'), await buildRamImage(contents, 16 * MiB));
  const board = await bootDirectly(t, path, kernelArguments);
  t.notRegex(await untilPrompt(board), /mmcsd-board: warning/);
  t.notRegex(await enter(board, './busybox cat /proc/mounts'), /devtmpfs/);
  const nodes = await enter(board, './busybox stat -c "%n %F %t:%T" /dev/zero /dev/gpiochip0');
  t.regex(nodes, /^\/dev\/zero character special file 1:5\n\/dev\/gpiochip0 character/);
  t.regex(await enter(board, 'info'), /slot 0, dma, poll/);
});

/** Joins the board's console to a terminal device, as a USB serial adapter would. */
async function plugInAdapter(t, board, device) {
  const socat = spawn('socat', ['-d', '-d', `PTY,link=${device},rawer`, 'STDIO']);
  const keyboard = fs.createWriteStream(board.path('.console.in'));
  const screen = fs.openSync(board.path('.console.out'), 'r');
  let shown = fs.fstatSync(screen).size;
  socat.stdout.pipe(keyboard);
  const timer = setInterval(() => {
    const bytes = Buffer.alloc(64 * 1024);
    const count = fs.readSync(screen, bytes, 0, bytes.length, shown);
    shown += count;
    if (count > 0) socat.stdin.write(bytes.subarray(0, count));
  }, 5);
  t.teardown(() => {
    clearInterval(timer);
    socat.kill();
    fs.closeSync(screen);
  });
  const signal = AbortSignal.timeout(SOON.timeoutMs);
  while (!fs.existsSync(device)) await once(socat.stderr, 'data', { signal });
}

async function bootAndPlugIn(t, path, ready, ...args) {
  const { via, kernelArguments } = await makeImage(t, path, 'ev3', '--serve');
  await makeImage(t, path, 'ev3', '--yes', ...args);
  // With the kernel's driver bound, each client makes the kernel print messages.
  const bootArguments = kernelArguments.replace(/initcall_blacklist=\S+/, '');
  const board = await bootDirectly(t, path, bootArguments, { clock: 'paced' });
  await board.expect(ready, SOON);
  await plugInAdapter(t, board, path('tty'));
  const link = ['--via', via.replace('/dev/ttyUSB0', path('tty')), '--link-timeout-ms', 30_000];
  return { board, link };
}

test('--serve takes one client after another, also after one has vanished', async (t) => {
  const path = scratch(t);
  const { board, link } = await bootAndPlugIn(t, path, /serving the link/, '--serve');
  const data = pattern(64 * 1024);
  fs.writeFileSync(path('data.img'), data);
  const flashed = await mmcsd(['flash', path('data.img'), '--yes', ...link]);
  t.is(flashed.status, 0, flashed.stderr);
  t.true(same(board.sectors(0, 128), data));

  const watcher = start(['watch', ...link], { detached: true });
  await Promise.race([once(watcher.child.stdout, 'data'), watcher.done]);
  process.kill(-watcher.child.pid, 'SIGKILL');
  t.regex((await watcher.done).stdout, /Inserted/);
  const { json, stderr } = await mmcsd(['info', '--json', ...link]);
  t.like(json, { mode: 'dma' }, stderr);
  t.notRegex(board.console.split('serving the link')[1], /mmc0: /);
});

test('the same --via command starts the link from the prompt', async (t) => {
  const { link } = await bootAndPlugIn(t, scratch(t), PROMPT);
  const { json, stderr } = await mmcsd(['info', '--json', ...link]);
  t.like(json, { mode: 'dma' }, stderr);
});

test('as process 1 outside a RAM image, the program is only a command', async (t) => {
  const archive = new Archive();
  archive.addCharacterDevice('/dev/console', 5, 1);
  archive.addFile('/init', fs.readFileSync(PROGRAM), true);
  const initrd = scratch(t)('initrd');
  fs.writeFileSync(initrd, archive.toBytes());
  const board = await bootStock(t, { board: 'ev3', initrd, bootArguments: '-- --version' });
  const { input } = await board.expect(/Attempted to kill init! exitcode=0x0+\n|mmcsd> /, SOON);
  t.regex(input, /^\d+\.\d+\.\d+$/m);
});
