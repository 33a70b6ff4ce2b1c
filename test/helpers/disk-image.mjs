import { execFileSync } from 'node:child_process';
import { truncateSync, writeFileSync } from 'node:fs';

export const IMAGE_TOOLS = ['sfdisk', 'mkfs.vfat', 'fsck.vfat', 'mcopy'];
export const PARTITION_BYTES = 2 ** 20;

/** Makes a disk image with an MBR and one FAT partition that holds `files`, by name. */
export function makeDiskImage(path, bytes, files) {
  const image = path('disk.img');
  writeFileSync(image, '');
  truncateSync(image, bytes);
  execFileSync('sfdisk', ['--quiet', image], { input: 'start=2048, type=e\n' });
  const kib = String((bytes - PARTITION_BYTES) / 1024);
  execFileSync('mkfs.vfat', ['--offset', '2048', image, kib], { stdio: 'ignore' });
  for (const [name, contents] of Object.entries(files)) {
    writeFileSync(path(name), contents);
    execFileSync('mcopy', ['-i', `${image}@@1M`, path(name), `::${name}`]);
  }
  return image;
}

export function fileInImage(image, name) {
  return execFileSync('mcopy', ['-i', `${image}@@1M`, `::${name}`, '-'], { maxBuffer: Infinity });
}
