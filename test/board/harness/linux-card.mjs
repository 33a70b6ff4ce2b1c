// Checks that Linux's driver identifies a card, and exchanges files on it with mtools on the PC.
import { execFileSync } from 'node:child_process';
import { truncateSync, writeFileSync } from 'node:fs';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { MiB } from './board.mjs';
import { CARD_DEVICE } from './linux.mjs';

process.env.PATH += ':/usr/sbin:/sbin';

export const CARDS = {
  sdsc: { bytes: 512 * MiB, kind: 'SD', width: 4, hasHighSpeed: true },
  sdhc: { bytes: 4096 * MiB, kind: 'SDHC', width: 4, hasHighSpeed: true },
  mmc: { bytes: 128 * MiB, kind: 'MMC', width: 1, hasHighSpeed: false },
  mmc4: { bytes: 1024 * MiB, kind: 'MMC', width: 4, hasHighSpeed: true },
  emmc: { bytes: 4096 * MiB, kind: 'MMC', width: 4, hasHighSpeed: true },
};

const FILES = { 'large.bin': pattern(300_001, 1), 'small.bin': pattern(700, 2) };
const FROM_PC = pattern(150_003, 3);
const FAT_KIB = 64 * 1024;

/** The path of a new image for one of CARDS, with a file on it. */
export function formattedCard(t, preset) {
  const image = scratch(t)('card.img');
  writeFileSync(image, '');
  truncateSync(image, CARDS[preset].bytes);
  execFileSync('mkfs.fat', ['-F', '16', '-s', '8', image, FAT_KIB], { stdio: 'pipe' });
  execFileSync('mcopy', ['-i', image, '-', '::pc.bin'], { input: FROM_PC });
  return image;
}

async function checkIdentity(t, board, card, highSpeed) {
  const speed = highSpeed && card.hasHighSpeed ? 'high speed ' : '';
  t.regex(board.console, new RegExp(`new ${speed}${card.kind} card`));
  t.is(Number(await board.sh('cat /sys/block/mmcblk0/size')) * 512, card.bytes);
  t.regex(await board.sh('cat /sys/kernel/debug/mmc0/ios'), new RegExp(`\\(${card.width} bits\\)`));
  t.regex(await board.sh(`cat ${CARD_DEVICE}/cid`), /^[0-9a-f]{32}$/);
}

async function checkFiles(t, board) {
  await board.sh('mount -t vfat /dev/mmcblk0 /mnt');
  t.true(same(await board.get('/mnt/pc.bin'), FROM_PC), 'Linux reads what mtools wrote');
  for (const [name, bytes] of Object.entries(FILES)) await board.put(`/mnt/${name}`, bytes);
  await board.sh('umount /mnt');
  for (const [name, bytes] of Object.entries(FILES)) {
    const stored = execFileSync('mcopy', ['-i', board.image, `::${name}`, '-']);
    t.true(same(stored, bytes), `mtools reads ${name}`);
  }
  execFileSync('fsck.fat', ['-n', board.image]);
}

// A byte address and a block address of the last sector differ most.
async function checkLastSector(t, board, card) {
  const last = card.bytes / 512 - 1;
  await board.put('last', pattern(512, 4));
  await board.sh(`dd if=last of=/dev/mmcblk0 seek=${last} conv=fsync`);
  t.true(same(board.sectors(last, 1), pattern(512, 4)));
}

/** For a board that has a `formattedCard`, and whose slot may or may not offer `highSpeed`. */
export async function checkCard(t, board, { preset, highSpeed }) {
  await checkIdentity(t, board, CARDS[preset], highSpeed);
  await checkFiles(t, board);
  await checkLastSector(t, board, CARDS[preset]);
}
