// What each board's U-Boot and kernel expect. The facts are from U-Boot's configuration of each.
import { MIB } from '../../common/quantity.js';

export interface BootBoard {
  readonly title: string;
  readonly ramBase: number;
  /** Too little only wastes memory, but a `mem=` beyond the RAM stops the board from booting. */
  readonly ramBytes: number;
  readonly console: string;
  readonly source: Source;
  readonly kernel: 'uImage' | 'zImage';
  /** Absent where the kernel has a board file. */
  readonly deviceTree?: string;
  /** Whether these very lines boot the virtual board in the tests. */
  readonly isTested?: true;
}

/** Where U-Boot finds the files. */
interface Source {
  readonly place: string;
  readonly prepare?: string;
  readonly load: string;
  readonly folder?: string;
}

const FAT = {
  place: "on the card's first (FAT) partition",
  prepare: 'mmc rescan',
  load: 'fatload mmc 0:1',
};
/** Old U-Boots, such as LEGO's, want the controller's number. */
const OLD_FAT = { ...FAT, prepare: 'mmc rescan 0' };
const ROOT = {
  place: "in /boot on the card's second partition",
  prepare: 'mmc rescan',
  load: 'load mmc 0:2',
  folder: '/boot/',
};
/** Many builds of U-Boot for the DM chips cannot read a card. */
const TFTP = { place: "on the TFTP server that U-Boot's serverip names", load: 'tftpboot' };

const DA8XX = { ramBase: 0xc0000000, ramBytes: 64 * MIB, console: 'ttyS2' };
const EV3 = { ...DA8XX, console: 'ttyS1', kernel: 'uImage' } as const;
const LCDK = { ...DA8XX, ramBytes: 128 * MIB };
const TI_TREE = { source: ROOT, kernel: 'zImage' } as const;
const TI_BOARD_FILE = { source: OLD_FAT, kernel: 'uImage' } as const;
const DM = {
  ramBase: 0x80000000,
  ramBytes: 128 * MIB,
  console: 'ttyS0',
  source: TFTP,
  kernel: 'uImage',
} as const;

export const BOOT_BOARDS = {
  ev3: { ...EV3, title: 'LEGO EV3', source: FAT, deviceTree: 'da850-lego-ev3.dtb', isTested: true },
  'ev3-legacy': { ...EV3, title: "LEGO EV3 with LEGO's U-Boot", source: OLD_FAT },
  lcdk: { ...LCDK, ...TI_TREE, title: 'OMAP-L138 LCDK', deviceTree: 'da850-lcdk.dtb' },
  'lcdk-legacy': { ...LCDK, ...TI_BOARD_FILE, title: 'OMAP-L138 LCDK with a board file' },
  'da850-evm': { ...DA8XX, ...TI_TREE, title: 'DA850 EVM', deviceTree: 'da850-evm.dtb' },
  'da850-evm-legacy': { ...DA8XX, ...TI_BOARD_FILE, title: 'DA850 EVM with a board file' },
  'dm644x-evm': { ...DM, title: 'DM644x EVM', ramBytes: 256 * MIB },
  'dm355-evm': { ...DM, title: 'DM355 EVM' },
  'dm355-leopard': { ...DM, title: 'DM355 Leopard' },
  'dm365-evm': { ...DM, title: 'DM365 EVM' },
} satisfies Record<string, BootBoard>;

export type BootBoardName = keyof typeof BOOT_BOARDS;
