// `mmcsd ram-image`, judged by U-Boot's own tools and GNU cpio. The image's init is tested on the
// virtual board.
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import test from 'ava';
import { BOOT_BOARDS } from '../../../dist/tools/ram-image/boards.js';
import { bootLines, mostUnpackedBytes } from '../../../dist/tools/ram-image/boot-lines.js';
import { needing } from '../../helpers/needs.mjs';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';

const MiB = 2 ** 20;
const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const PROGRAM = pattern(100_001);

// A copy of the package with a stand-in for mmcsd-board, which `npm test` does not build.
const PACKAGE = fs.mkdtempSync(join(tmpdir(), 'mmcsd-'));
test.after.always(() => fs.rmSync(PACKAGE, { recursive: true }));
for (const name of ['bin', 'dist', 'package.json'])
  fs.cpSync(join(ROOT, name), join(PACKAGE, name), { recursive: true });
fs.symlinkSync(join(ROOT, 'node_modules'), join(PACKAGE, 'node_modules'));
fs.mkdirSync(join(PACKAGE, 'board/licenses'), { recursive: true });
fs.writeFileSync(join(PACKAGE, 'board/mmcsd-board'), PROGRAM);
fs.writeFileSync(join(PACKAGE, 'board/licenses/musl.txt'), 'A licence');

/** An ELF header, and the name of the section that only a kernel module has. */
function elf({ type = 1, machine = 40, sectionsAt = 0 } = {}) {
  const header = Buffer.alloc(52);
  header.write('\x7fELF\x01\x01');
  header.writeUInt16LE(type, 16);
  header.writeUInt16LE(machine, 18);
  header.writeUInt32LE(sectionsAt, 32);
  return Buffer.concat([header, Buffer.from('.gnu.linkonce.this_module')]);
}

function folderWith(t, files = {}) {
  const at = scratch(t);
  for (const [name, bytes] of Object.entries(files)) fs.writeFileSync(at(name), bytes);
  return at;
}

function ramImage(at, ...args) {
  const words = ['ram-image', '--output', 'ram.img', '--board', 'ev3', ...args];
  const options = { cwd: at(), encoding: 'utf8', timeout: 60_000 };
  return spawnSync(process.execPath, [join(PACKAGE, 'bin/mmcsd.js'), ...words], options);
}

const withTools = needing('mkimage', 'dumpimage', 'cpio', 'gzip');

withTools('mkimage, gzip and cpio read all that was packed', (t) => {
  const script = 'await import("node:process");';
  const at = folderWith(t, { 'b.ko': elf(), 'a a.ko': elf(), 'é.txt': 'abc', 'go.mjs': script });
  fs.writeFileSync(at('tool'), '', { mode: 0o700 });
  const { status, stdout, stderr } = ramImage(
    at,
    ...['--module', 'b.ko irq=42 name="a b"', '--module', 'a a.ko', '--json'],
    ...['--add', 'é.txt', '--add', 'é.txt=deep/er/x', '--add', 'tool=/bin/'],
    ...['--script', 'go.mjs', '--', '--flag', 'two words'],
  );
  t.is(status, 0, stderr);
  t.like(JSON.parse(stdout), { ok: true, bytes: fs.statSync(at('ram.img')).size, tested: true });

  const sh = (line) => execFileSync('sh', ['-ec', line], { cwd: at(), encoding: 'utf8' });
  t.regex(sh('mkimage -l ram.img'), /ARM Linux RAMDisk Image \(uncompressed\)/);
  sh('dumpimage -T ramdisk -o data.gz ram.img; gzip -d <data.gz >data');
  sh(
    'SOURCE_DATE_EPOCH=0 mkimage -A arm -T ramdisk -C none -n "mmcsd RAM image" -d data.gz theirs',
  );
  t.true(same(fs.readFileSync(at('theirs')), fs.readFileSync(at('ram.img'))));

  const listing = sh('cpio --quiet -tvn <data');
  t.regex(listing, /^crw------- +1 0 +0 +5, +1 .* dev\/console$/m);
  t.regex(listing, /^crw------- +1 0 +0 +1, +1 .* dev\/mem$/m);
  t.regex(listing, /^l.* init -> \/bin\/mmcsd-board$/m);
  t.regex(listing, /^-rwxr-xr-x .* bin\/mmcsd-board$/m);
  t.regex(listing, /^-rwxr-xr-x .* bin\/tool$/m);
  t.regex(listing, /^-rw-r--r-- .* files\/deep\/er\/x$/m);
  t.regex(listing, / etc\/mmcsd-end\n$/);
  // Without -d, cpio needs each folder before its files, as the kernel does.
  sh('mkdir root; cd root; cpio --quiet -i -f "dev/*" <../data');
  const packed = (path) => fs.readFileSync(at('root', path));
  t.true(same(packed('bin/mmcsd-board'), PROGRAM));
  t.deepEqual(
    ['files/é.txt', 'files/deep/er/x', 'files/go.mjs', 'licenses/musl.txt'].map(packed).map(String),
    ['abc', 'abc', script, 'A licence'],
  );
  t.deepEqual(JSON.parse(packed('etc/mmcsd-init.json')), {
    modules: [
      { path: '/lib/modules/b.ko', parameters: 'irq=42 name="a b"' },
      { path: '/lib/modules/a a.ko', parameters: '' },
    ],
    serve: false,
    script: ['/files/go.mjs', '--flag', 'two words'],
  });
});

test('a file with an equals sign in its name is packed, and not the file before the sign', (t) => {
  const at = folderWith(t, { 'unit=7': 'the right one', unit: 'the wrong one' });
  for (const [argument, place] of [
    ['unit=7', 'files/unit=7'],
    ['unit=7=/etc/', 'etc/unit=7'],
  ]) {
    t.is(ramImage(at, '--add', argument, '--yes').status, 0);
    const archive = gunzipSync(fs.readFileSync(at('ram.img')).subarray(64)).toString('latin1');
    t.regex(archive, new RegExp(`${place}\\0+the right one`));
  }
});

test('an image is overwritten only with --yes, and the same contents give the same bytes', (t) => {
  const at = folderWith(t, { note: 'x', 'ram.img': 'old' });
  const refused = ramImage(at, '--add', 'note');
  t.like(refused, { status: 2, stdout: '' });
  t.regex(refused.stderr, /ram.img exists.*--yes/);
  t.is(fs.readFileSync(at('ram.img'), 'utf8'), 'old');

  t.is(ramImage(at, '--add', 'note', '--yes').status, 0);
  const other = folderWith(t, { note: 'x' });
  fs.utimesSync(other('note'), 1, 1);
  fs.chmodSync(other('note'), 0o600);
  t.is(ramImage(other, '--add', 'note').status, 0);
  t.true(same(fs.readFileSync(at('ram.img')), fs.readFileSync(other('ram.img'))));
  t.deepEqual(fs.readdirSync(at()).sort(), ['note', 'ram.img']);
});

test('the text gives the lines of the JSON, and says whether they were run', (t) => {
  const at = folderWith(t);
  const { lines } = JSON.parse(ramImage(at, '--json', '--ram', '128MiB').stdout);
  const { stdout } = ramImage(at, '--yes', '--ram', '128MiB');
  t.deepEqual(stdout.match(/(?<=^ {2}).*/gm), lines);
  t.regex(stdout, /mem=124M mmcsd.dma_buffer=2M@0xc7c00000.*have not been run/s);
});

const FILES = {
  note: 'some plain words',
  'ok.ko': elf(),
  'pc.ko': elf({ machine: 62 }),
  'program.ko': elf({ type: 2 }),
  'cut.ko': elf({ sectionsAt: 5000 }),
  'ok.mjs': '1;',
  'bad.mjs': '1;\nlet = = 2;',
  'empty.mjs': '\n',
  'shell.sh': '#!/bin/sh\nls',
  large: '',
};

for (const [args, message] of [
  ['--add missing', /cannot open missing/],
  ['--add .=x', /\. is not a regular file/],
  ['--add note=a/../b', /has "\.\." in it/],
  ['--add note=', /names no file/],
  ['--add note=/dev/x', /would be hidden/],
  [`--add note=${'n'.repeat(256)}`, /is too long/],
  ['--add note --add ./note', /\/files\/note is taken/],
  ['--add note=/init', /\/init is taken/],
  ['--add note=/bin', /\/bin is taken/],
  ['--add note --add note=note/x', /\/files\/note is taken/],
  ['--add large --add large=again', /unpacks to 18.* room for 16 MiB/],
  ['--add note --output note --yes', /one of the files to pack/],
  ['--module note', /is not a kernel module/],
  ['--module pc.ko', /not built for 32-bit ARM/],
  ['--module program.ko', /ARM code, but not a kernel module/],
  ['--module cut.ko', /is cut short/],
  ['--module ok.ko --module ok.ko', /ok.ko is taken/],
  ['--script bad.mjs', /is not JavaScript \(line 2: /],
  ['--script empty.mjs', /is empty/],
  ['--script shell.sh', /for another interpreter/],
  ['--script ok.ko', /is not UTF-8/],
  ['--script ok.mjs --serve', /cannot be used with/],
  ['stray', /add --script/],
  ['--board pi', /dm644x-evm/],
  ['--ram 64', /the RAM cannot be 64 bytes/],
  ['--output a;b', /U-Boot cannot load a file named/],
  ['--output UIMAGE', /the board's own boot files/],
  ['--output nowhere/ram.img', /cannot write nowhere/],
]) {
  test(`${args.slice(0, 40)} is refused, and nothing is written`, (t) => {
    const at = folderWith(t, FILES);
    fs.truncateSync(at('large'), 9 * MiB);
    const { status, stderr } = ramImage(at, ...args.split(' '));
    t.regex(stderr, message);
    t.is(status, 2);
    t.deepEqual(fs.readdirSync(at()).sort(), Object.keys(FILES).sort());
  });
}

for (const [name, board] of Object.entries(BOOT_BOARDS)) {
  test(`${name}: the largest image stays in Linux's memory, and the DMA buffer outside`, (t) => {
    const bytes = mostUnpackedBytes(board);
    const { lines } = bootLines(board, 'ram.img', bytes);
    const text = lines.join('\n');
    const number = (expression) => Number(expression.exec(text)[1]);
    const linuxEnd = board.ramBase + number(/ mem=(\d+)M/) * MiB;
    const [buffer, image] = [number(/dma_buffer=2M@(\w+)/), number(/(\w+) \S*ram\.img/)];
    t.true(buffer >= linuxEnd && buffer + 2 * MiB <= board.ramBase + board.ramBytes);
    t.true(image >= board.ramBase + 24 * MiB && image + bytes <= linuxEnd);
    t.true(lines.includes('setenv initrd_high 0xffffffff'));
    if (board.deviceTree) t.true(lines.includes('setenv fdt_high 0xffffffff'));
    else
      t.deepEqual([number(/initrd=(\w+)/), number(/initrd=\w+,(\d+)/)], [image + 64, bytes - 64]);
    t.notRegex(text, /saveenv|root=/);
    // Old U-Boots take 16 words to a line.
    t.true(lines.every((line) => line.split(' ').length < 16));
  });
}
