// The stock kernel's files, and a card from which an EV3 boots them.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MiB } from '../harness/board.mjs';
import { part, ROOT } from '../harness/parts.mjs';

const BOOT = { start: MiB, bytes: 31 * MiB };
const ROOT_START = BOOT.start + BOOT.bytes;

/** Paths on the PC. They are getters, so that a test builds the kernel only if it uses it. */
export const stockFiles = {
  get zImage() {
    return part('stock-guest', 'zImage');
  },
  get uImage() {
    return part('stock-guest', 'uImage');
  },
  get dtb() {
    return part('stock-guest', 'da850-lego-ev3.dtb');
  },
  get initramfs() {
    return part('stock-guest', 'initramfs.cpio');
  },
};

function tool(name, args, options) {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  return execFileSync(name, args.map(String), { env, stdio: 'pipe', ...options });
}

/** Puts a file on the FAT partition of a card from `makeBootCard`, from bytes or from a path. */
export function putBootFile(image, name, source) {
  const input = typeof source === 'string' ? fs.readFileSync(source) : source;
  tool('mcopy', ['-o', '-i', `${image}@@${BOOT.start}`, '-', `::${name}`], { input });
}

function writeRoot(image, bytes) {
  const root = fs.mkdtempSync(join(tmpdir(), 'mmcsd-root-'));
  try {
    tool('cpio', ['--extract'], { cwd: root, input: fs.readFileSync(stockFiles.initramfs) });
    fs.renameSync(join(root, 'init'), join(root, 'bin/init'));
    fs.copyFileSync(join(ROOT, 'board/mmcsd-board'), join(root, 'bin/mmcsd-board'));
    const place = ['-E', `offset=${ROOT_START},nodiscard`];
    tool('mke2fs', ['-q', '-F', '-t', 'ext4', '-d', root, ...place, image, `${bytes / 1024}k`]);
  } finally {
    fs.rmSync(root, { recursive: true });
  }
}

/**
 * Writes a card as U-Boot's default environment expects it: FAT with the kernel, its tree and
 * `files` (name: bytes or a path), and then an ext4 root with BusyBox and `mmcsd-board`.
 */
export function makeBootCard(image, { bytes = 64 * MiB, files = {} } = {}) {
  fs.writeFileSync(image, '');
  fs.truncateSync(image, bytes);
  const table = `${BOOT.start / 512},${BOOT.bytes / 512},e,*\n${ROOT_START / 512},,83\n`;
  tool('sfdisk', [image], { input: table });
  tool('mkfs.fat', ['-F', 16, '--offset', BOOT.start / 512, image, BOOT.bytes / 1024]);
  const all = { uImage: stockFiles.uImage, 'da850-lego-ev3.dtb': stockFiles.dtb, ...files };
  for (const [name, source] of Object.entries(all)) putBootFile(image, name, source);
  writeRoot(image, bytes - ROOT_START);
  return image;
}
