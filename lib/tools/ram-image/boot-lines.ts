// The lines that boot a RAM image from U-Boot's prompt. None of them saves or mounts anything.
import { refuseArgument } from '../../common/errors.js';
import { formatBytes, MIB } from '../../common/quantity.js';
import { hex, quote } from '../../common/text.js';
import type { BootBoard } from './boards.js';
import { HEADER_BYTES } from './uimage.js';

/** Kept from Linux for EDMA. Whole 4 MiB, since a kernel may treat all of its last block as RAM. */
const HIDDEN_BYTES = 4 * MIB;
/** The usual place, which is below the 16.5 MiB at which old U-Boots themselves run. */
const KERNEL_OFFSET = 7 * MIB;
/** As `initrd_high` or `fdt_high`, it stops U-Boot from moving that file into the hidden memory. */
const IN_PLACE = '0xffffffff';

export interface BootLines {
  readonly kernelArguments: string;
  readonly lines: readonly string[];
  /** What the lines load, the image last. */
  readonly files: readonly string[];
}

/** The image and its unpacked contents are both in RAM at first, beside the kernel. */
export function mostUnpackedBytes({ ramBytes }: BootBoard): number {
  return ramBytes / 4;
}

export function checkBootable({ ramBytes }: BootBoard, name: string): void {
  if (ramBytes % HIDDEN_BYTES !== 0 || ramBytes < 48 * MIB || ramBytes > 512 * MIB) {
    const message = `the RAM cannot be ${formatBytes(ramBytes)}; give a multiple of 4MiB from 48MiB to 512MiB`;
    refuseArgument(message);
  }
  if (!/^\w[\w.+-]*$/.test(name)) {
    const message = `U-Boot cannot load a file named ${quote(name)}; use letters, digits, dots and hyphens`;
    refuseArgument(message);
  }
}

export function bootLines(board: BootBoard, name: string, imageBytes: number): BootLines {
  const { ramBase, ramBytes, source, deviceTree } = board;
  const linuxBytes = ramBytes - HIDDEN_BYTES;
  // Half-way up is clear of the kernel as it unpacks, and of the LCDK's memory for its DSP.
  const treeAt = ramBase + ramBytes / 2;
  const dataAt = treeAt + MIB;
  const kernel = { file: board.kernel, at: hex(ramBase + KERNEL_OFFSET) };
  const image = { file: name, at: hex(dataAt - HEADER_BYTES) };
  const tree = deviceTree === undefined ? [] : [{ file: deviceTree, at: hex(treeAt) }];
  const loads = [kernel, ...tree, image];
  if (loads.some((load) => load !== image && load.file.toLowerCase() === name.toLowerCase()))
    refuseArgument(`${name} is the name of one of the board's own boot files; choose another`);

  const kernelArguments = [
    `console=${board.console},115200n8`,
    `mem=${linuxBytes / MIB}M`,
    `mmcsd.dma_buffer=2M@${hex(ramBase + linuxBytes)}`,
    // The files get half of the RAM that is free at boot, and the stock kernel's CMA takes 16 MiB.
    'cma=0',
    'iomem=relaxed',
    'initcall_blacklist=davinci_mmcsd_driver_init',
    // Without a device tree, these boards' U-Boots do not tell the kernel where a ramdisk is.
    ...(deviceTree ? [] : [`initrd=${hex(dataAt)},${imageBytes - HEADER_BYTES}`]),
  ].join(' ');
  const boot = board.kernel === 'zImage' ? 'bootz' : 'bootm';
  const lines = [
    ...(source.prepare ? [source.prepare] : []),
    ...loads.map(({ file, at }) => `${source.load} ${at} ${source.folder ?? ''}${file}`),
    // The EV3 turns the CRC check off, and the files may come from a failing card.
    'setenv verify y',
    `setenv initrd_high ${IN_PLACE}`,
    ...(deviceTree ? [`setenv fdt_high ${IN_PLACE}`] : []),
    `setenv bootargs ${kernelArguments}`,
    // The board's own `boot` would make bootargs afresh, with its root on the card.
    [boot, ...[kernel, image, ...tree].map(({ at }) => at)].join(' '),
  ];
  return { kernelArguments, lines, files: loads.map(({ file }) => file) };
}
