// The simulator's public types. docs/simulator.md explains each key.
import type { SocName } from '../driver/soc/board.js';

export const PRESET_NAMES = ['sd1', 'sdsc', 'sdhc', 'sdxc', 'mmc', 'mmc4', 'emmc'] as const;
/** A ready-made card. */
export type PresetName = (typeof PRESET_NAMES)[number];

export const EFFECTS = [
  'no-response',
  'command-crc',
  'lost-response',
  'response-crc',
  'all-ones',
  'status',
  'data-crc',
  'data-timeout',
  'stuck-line',
  'corrupt',
  'hang',
  'slow-read',
  'ecc-failed',
  'write-error',
  'drop-write',
  'busy',
  'remove',
  'die',
  'reset',
] as const;

/** A way for a card to misbehave. It fires when all the conditions given hold. */
export interface Fault {
  readonly effect: (typeof EFFECTS)[number];
  /** Such as `CMD18` or `ACMD41`. */
  readonly command?: string;
  /** The command's argument. */
  readonly argument?: number;
  readonly direction?: 'read' | 'write';
  /** First and last, of the block being moved. */
  readonly sectors?: readonly [number, number];
  readonly aboveHz?: number;
  readonly width?: 1 | 4 | 8;
  /** Since the card's power-up. */
  readonly fromMs?: number;
  readonly untilMs?: number;
  /** Only once the card has been sent this command. */
  readonly afterCommand?: string;
  /** For `remove`, `die` and `reset`. The default is `block` if `sectors` is given. */
  readonly at?: 'command' | 'block';
  /** Lets the first n matches pass. */
  readonly skip?: number;
  /** Fires on each nth match. */
  readonly every?: number;
  /** Fires on this share of matches, from 0 to 1, as drawn from `seed`. */
  readonly probability?: number;
  readonly seed?: number;
  /** Fires at most n times. */
  readonly times?: number;
  /** How long `slow-read` or `busy` lasts. Without it, `busy` never ends. */
  readonly ms?: number;
  /** The card-status bits that `status` sets. */
  readonly bits?: number;
  /** The data line of `stuck-line` (default 2), and its level (default 1). */
  readonly line?: number;
  readonly level?: 0 | 1;
}

/** A simulated card. This is a stored format, and other keys are ignored. */
export interface CardDescription {
  readonly version?: 1;
  readonly preset?: PresetName;
  readonly type?: 'sd' | 'mmc';
  /** Registers in hex, most significant byte first. Missing ones get defaults that suit the rest. */
  readonly cid?: string;
  readonly csd?: string;
  readonly scr?: string;
  readonly ssr?: string;
  readonly ocr?: string;
  /** In hex, byte 0 first. */
  readonly extCsd?: string;
  /** Rounded up to a size that the registers can express. */
  readonly capacityBytes?: number;
  /** For the default CID. Without it, each file has a serial number of its own. */
  readonly serial?: number;
  readonly timing?: 'typical' | 'ideal';
  /** These three replace one figure of `timing` each. */
  readonly powerUpMs?: number;
  readonly accessMs?: number;
  readonly programMs?: number;
  /** The card hears nothing until it has had this many CMD0s. */
  readonly resetsNeeded?: number;
  /** Whether a CMD18 that reaches the last sector raises OUT_OF_RANGE. By default it does. */
  readonly readsAhead?: boolean;
  /** Up to 16 bytes of UTF-8. The card starts locked. */
  readonly password?: string;
  readonly writeProtect?: 'temporary' | 'permanent';
  /** An eMMC's PRE_EOL_INFO and life-time estimates. */
  readonly wear?: {
    readonly preEol?: number;
    readonly lifeTimeA?: number;
    readonly lifeTimeB?: number;
  };
  readonly fake?: {
    readonly kind: 'wrap' | 'discard';
    readonly realBytes: number;
    readonly cacheBytes?: number;
  };
  readonly faults?: readonly Fault[];
}

export const READING_NAMES = ['linux', 'sticky', 'quirky'] as const;
/** A set of answers to the questions that the sources leave open about the silicon. */
export type ReadingName = (typeof READING_NAMES)[number];

export const READING_SWITCHES = [
  'stickyReady',
  'unmaskInterrupts',
  'rspdneWithErrors',
  'datdneWaits',
  'earlyReady',
  'silentLastLoad',
  'silentLowThreshold',
  'staleEvent',
  'staleStatus',
  'busyUntilStop',
  'overfillHangs',
  'errorsNeedReset',
  'stallBlocksCommands',
  'lateDma',
  'missedWhileDisabled',
  'trafficTogglesDat3',
  'shallowFifo',
] as const;

/** Single answers, on top of the reading named by `base`. */
export type ReadingSwitches = { readonly base?: ReadingName } & {
  readonly [Name in (typeof READING_SWITCHES)[number]]?: boolean;
};

/** A card to put in the slot. */
export interface SimCard {
  /** The card's contents: a plain sparse image, created if missing. */
  readonly file: string;
  /** A preset's name, the path of a JSON description, or a description. */
  readonly card?: string | CardDescription;
}

/** A simulated board. Without `file` its slot is empty. */
export interface SimOptions extends Partial<SimCard> {
  /** The default is `dm644x`. */
  readonly soc?: SocName;
  readonly slot?: number;
  /** The default is the environment's `MMCSD_SIM_READING`, or else `linux`. */
  readonly reading?: ReadingName | ReadingSwitches;
  /** Whether the board has a UIO device. By default it has. */
  readonly uio?: boolean;
  /** The DMA buffer's size: 4 MiB by default, 0 for none. */
  readonly dmaBytes?: number;
  /** Whether the board pulls DAT3 down, so that a card can be sensed there. By default not. */
  readonly dat3PullDown?: boolean;
  /** Keeps modelled time from running ahead of the wall clock. */
  readonly realTime?: boolean;
  /** Which clocks, pins and pads are on at the start. The default is `linux`. */
  readonly boot?: 'linux' | 'ready' | 'cold';
  /** Whether the pins start out given to the controller. By default `boot` decides. */
  readonly pins?: boolean;
  /** The PLL's PLLM register and its post-divider, for other function clocks than the usual one. */
  readonly pllm?: number;
  readonly postdiv?: number;
  /** The kernel takes every EDMA completion, as Linux before 2.6.35 can. */
  readonly completionsTaken?: boolean;
  /** How long the last request of an EDMA transfer takes. By default it takes no time. */
  readonly dmaLatencyUs?: number;
  /** @internal The first and last PaRAM set that the driver may use, besides its channels' own. */
  readonly linkSets?: readonly [number, number];
}

/** Counts since the simulator was made, and present levels. */
export interface SimStats {
  /** Requests on the controller's interrupt line. */
  readonly interrupts: number;
  /** Events sent to EDMA, which CPU transfers cause too. */
  readonly dmaEvents: number;
  /** Those that EDMA recorded as missed. Each can interrupt a kernel. */
  readonly dmaEventsMissed: number;
  /** Bytes moved by EDMA, and through the FIFO by the CPU. */
  readonly dmaBytes: number;
  readonly cpuBytes: number;
  readonly blocksRead: number;
  readonly blocksWritten: number;
  /** Written blocks that were lost because the card was not left to program them. */
  readonly blocksCutShort: number;
  readonly faultsFired: number;
  /** By name, such as `CMD18` or `ACMD41`. One that was never sent is absent. */
  readonly commands: Readonly<Record<string, number>>;
  readonly modulePowered: boolean;
  /** Whether either of the controller's EDMA channels is enabled. */
  readonly edmaArmed: boolean;
  /** Whether the controller's data logic is at work. */
  readonly transferring: boolean;
  /** Whether a card signals busy. */
  readonly busy: boolean;
  readonly clockHz: number;
  readonly width: number;
  /** The state of each card in the slot, such as `tran`. */
  readonly cards: readonly string[];
}
