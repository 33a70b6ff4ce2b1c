// Linux's driver and ours take turns on one card, and each reads what the other wrote.
import { pattern, same } from '../../helpers/scratch.mjs';
import * as linux from './linux.mjs';

// Past 2 GiB on the card, and by EDMA more than the whole buffer. Neither is a round number.
const THEIR_LBA = 4_200_003;
const OUR_LBA = 6_300_001;
const SECTORS = { dma: 5003, pio: 203 };

async function withLinuxDriver(board, script) {
  await linux.loadLinuxDriver(board);
  await board.sh(script);
  await linux.unloadLinuxDriver(board);
}

async function withUio(board, script) {
  await linux.loadUio(board);
  const before = await linux.interruptOn(board, linux.LINE.mmc);
  await board.sh(script);
  const after = await linux.interruptOn(board, linux.LINE.mmc);
  await linux.unloadUio(board);
  return { interrupts: after.count - before.count };
}

/** `command` is `mmcsd-board` or `mmcsd`. */
export async function checkRoundTrip(t, board, { command, mode, wait }) {
  const { bufferBase, bufferBytes, slot } = board.machine;
  const count = SECTORS[mode];
  const [theirs, ours] = [pattern(count * 512, 1), pattern(count * 512, 2)];
  await board.put('theirs', theirs);
  await board.put('ours', ours);

  await withLinuxDriver(board, `dd if=theirs of=/dev/mmcblk0 seek=${THEIR_LBA} conv=fsync`);
  const flags = `--mode ${mode} --wait ${wait} --slot ${slot}`;
  const { interrupts } = await withUio(
    board,
    `${command} read --lba ${THEIR_LBA} --count ${count} --output we-read ${flags}
     ${command} write ours --lba ${OUR_LBA} --yes ${flags} 2>warnings`,
  );
  await withLinuxDriver(board, `dd if=/dev/mmcblk0 of=they-read skip=${OUR_LBA} count=${count}`);

  t.true(same(await board.get('we-read'), theirs), 'we read what Linux wrote');
  t.true(same(await board.get('they-read'), ours), 'Linux reads what we wrote');
  t.true(same(board.sectors(OUR_LBA, count), ours), 'and the card holds it');
  t.notRegex(await board.sh('cat warnings'), /warning/, 'nothing needed a second try');
  t.is(interrupts > 0, wait === 'irq', `/proc/interrupts rose by ${interrupts}`);
  const wasInBuffer = board.readRam(bufferBase, bufferBytes).includes(ours.subarray(-512));
  t.is(wasInBuffer, mode === 'dma', 'the data went through the DMA buffer');
}

/** The four ways to drive the controller. */
export const MODES = ['dma', 'pio'].flatMap((mode) =>
  ['irq', 'poll'].map((wait) => ({ mode, wait })),
);
