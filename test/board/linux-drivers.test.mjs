// Linux's own davinci_mmc and edma drivers on the model. None of our driver runs here.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import test from 'ava';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { bootFor, MiB } from './harness/board.mjs';
import { CARD_DEVICE, interruptOn, LINE, loadLinuxDriver, REQUEST_KIB } from './harness/linux.mjs';

process.env.PATH += ':/usr/sbin:/sbin';

const CARDS = {
  sdsc: { bytes: 512 * MiB, announced: /new (high speed )?SD card/, width: 4 },
  sdhc: { bytes: 4096 * MiB, announced: /new high speed SDHC card/, width: 4 },
  mmc: { bytes: 128 * MiB, announced: /new MMC card/, width: 1 },
  mmc4: { bytes: 1024 * MiB, announced: /new high speed MMC card/, width: 4 },
  emmc: { bytes: 4096 * MiB, announced: /new high speed MMC card/, width: 4 },
};

const FILES = { 'large.bin': pattern(300_001, 1), 'small.bin': pattern(700, 2) };
const FROM_PC = pattern(150_003, 3);
const FAT_KIB = 64 * 1024;

function formatWithFile(image) {
  execFileSync('mkfs.fat', ['-F', '16', '-s', '8', image, FAT_KIB], { stdio: 'pipe' });
  execFileSync('mcopy', ['-i', image, '-', '::pc.bin'], { input: FROM_PC });
}

async function checkIdentity(t, board, card) {
  t.regex(board.console, card.announced);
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

async function witness(t, { preset, dma = true, parameters, ...machine }) {
  const card = CARDS[preset];
  const board = await bootFor(t, { ...machine, card: `preset=${preset}`, cardBytes: card.bytes });
  formatWithFile(board.image);
  await loadLinuxDriver(board, { dma, parameters });
  await checkIdentity(t, board, card);
  await checkFiles(t, board);
  await checkLastSector(t, board, card);
  t.is((await interruptOn(board, LINE.edmaDone)).count > 0, dma, 'EDMA moved the data');
  t.is((await interruptOn(board, LINE.edmaError)).count, 0);
  t.notRegex(board.console, /error|fail|time.?out|warning/i);
}

for (const dma of [true, false]) {
  const by = dma ? 'by DMA' : 'by PIO';
  for (const soc of ['dm644x', 'da850']) {
    for (const preset of Object.keys(CARDS)) {
      test(`Linux uses FAT on ${preset}, ${soc}, ${by}`, witness, { soc, preset, dma });
    }
  }
  const da850 = { soc: 'da850', preset: 'sdhc', dma };
  test(`Linux uses da850's second controller ${by}`, witness, { ...da850, slot: 1 });
  test(`Linux uses all 64 bytes of da850's FIFO ${by}`, witness, {
    ...da850,
    parameters: 'rw_threshold=64',
  });
}

test('long PIO reads go wrong inside Linux, after the model gave the right bytes', async (t) => {
  const path = scratch(t);
  const contents = pattern(64 * 1024);
  writeFileSync(path('card'), contents);
  const board = await bootFor(t, { image: path('card'), cardBytes: MiB, trace: path('trace') });
  await loadLinuxDriver(board, { dma: false });
  await board.sh(`echo 64 >${REQUEST_KIB}; dd if=/dev/mmcblk0 of=read bs=64k count=1 iflag=direct`);
  t.false(same(await board.get('read'), contents), 'if Linux is mended, lift the one-page limit');
  await board.close();

  const mmcdrrReads = readFileSync(path('trace'), 'utf8').matchAll(/ r 01e10028 (\w+)/g);
  const words = Uint32Array.from(mmcdrrReads, ([, word]) => parseInt(word, 16));
  t.true(same(new Uint8Array(words.buffer).subarray(-contents.length), contents));
});
