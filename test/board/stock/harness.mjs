// Boots a DM644x EVM or a LEGO EV3 on the stock kernel. docs/virtual-board.md has the options.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MiB, startFor } from '../harness/board.mjs';
import { basicArguments, describeMachine } from '../harness/machine.mjs';
import { installProgram } from '../harness/ours.mjs';
import { part } from '../harness/parts.mjs';
import { stockFiles } from './boot-card.mjs';

export { makeBootCard, putBootFile, stockFiles } from './boot-card.mjs';
export { MiB };

const BOARDS = {
  'dm644x-evm': { soc: 'dm644x', ramBytes: 128 * MiB, terminal: 'ttyS0' },
  ev3: { soc: 'da850', ramBytes: 64 * MiB, terminal: 'ttyS1' },
};

export const STOCK_BOARDS = Object.keys(BOARDS);

const CARD_BYTES = 4096 * MiB;
const UBOOT_PROMPT = /^=> /m;

function dmaBufferIn(bootArguments) {
  const words = bootArguments.matchAll(/mmcsd\.dma[-_]buffer=(\w+?)([KM]?)@(\w+)/gi);
  const [, size = 0, unit = '', address = 0] = [...words].at(-1) ?? [];
  const scale = { '': 1, K: 1024, M: MiB }[unit.toUpperCase()];
  return { bufferBase: Number(address) || 0, bufferBytes: Number(size) * scale || 0 };
}

// A tree that follows the zImage takes RAM, initrd and arguments from the loader's ATAGs.
function kernelWithTree({ editDeviceTree }, folder) {
  const source = execFileSync('dtc', ['-q', '-I', 'dtb', '-O', 'dts', stockFiles.dtb]);
  const tree = execFileSync('dtc', ['-q', '-O', 'dtb'], { input: editDeviceTree(String(source)) });
  writeFileSync(join(folder, '.kernel'), Buffer.concat([readFileSync(stockFiles.zImage), tree]));
  return join(folder, '.kernel');
}

function stockLinux(machine, folder) {
  return [
    ['-kernel', machine.board === 'ev3' ? kernelWithTree(machine, folder) : stockFiles.zImage],
    ['-initrd', machine.initrd ?? stockFiles.initramfs],
    ['-append', `${basicArguments(machine, machine.terminal)} ${machine.bootArguments}`],
  ];
}

function describeStock({ board, bootArguments = '', pinsSet = true, ...options }) {
  if (!BOARDS[board]) throw new TypeError(`board must be one of ${STOCK_BOARDS.join(', ')}`);
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const machine = describeMachine({
    board,
    bootArguments,
    cardBytes: options.image && existsSync(options.image) ? undefined : CARD_BYTES,
    software: stockLinux,
    ...BOARDS[board],
    ...dmaBufferIn(bootArguments),
    ...Object.fromEntries(given),
  });
  const settings = pinsSet ? machine.settings : `${machine.settings} pins=0`;
  return { ...machine, settings, linuxBytes: machine.ramBytes };
}

// The kernel looks for the card in the background, so a test could otherwise get there first.
const SETTLE = `
  [ -e /sys/class/mmc_host/mmc0 ] || exit 0
  for try in $(seq 40); do [ -e /dev/mmcblk0 ] && break; usleep 50000; done
  usleep 100000`;

/**
 * Resolves to a board with BusyBox and `mmcsd-board`, whose kernel has the controller unless
 * `bootArguments` prevent it. With an `initrd` of your own it resolves at once: drive its console.
 */
export async function bootStock(t, options) {
  const hasShell = options.initrd === undefined;
  const board = await startFor(t, describeStock({ hasShell, ...options }));
  if (hasShell) {
    await installProgram(board);
    await board.sh(SETTLE);
  }
  return board;
}

/**
 * Resolves to an EV3 at U-Boot's prompt, which has had to wake the controller and set its pins.
 * `bootArguments` are not passed on: they only say which DMA buffer the test will give Linux.
 */
export async function bootThroughUboot(t, options) {
  const machine = describeStock({
    board: 'ev3',
    settings: 'boot=cold reading=linux',
    pinsSet: false,
    bootArguments: 'mmcsd.dma_buffer=4M@0xc3c00000',
    software: () => [['-kernel', part('u-boot', 'u-boot.img')]],
    typed: 'l', // stops the automatic boot
    hasShell: false,
    ...options,
  });
  const board = await startFor(t, machine);
  await board.expect(UBOOT_PROMPT);
  return board;
}

/** Runs one line at U-Boot's prompt, and resolves to what it printed, trimmed. */
export async function uboot(board, line) {
  board.type(line);
  await board.expect(/\n/);
  const { input, index } = await board.expect(UBOOT_PROMPT);
  return input.slice(0, index).trim();
}
