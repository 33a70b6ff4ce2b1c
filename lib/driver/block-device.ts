// The seam between the driver and the tools: all that a tool may assume of a card.
import type { Cancellation } from '../common/errors.js';

/** An area of a card. Only eMMC has boot partitions; they are named as in Linux. */
export const PARTITIONS = ['user', 'boot0', 'boot1'] as const;
export type Partition = (typeof PARTITIONS)[number];

export type CardKind = 'SD 1.x' | 'SDSC' | 'SDHC' | 'SDXC' | 'MMC' | 'eMMC';

/** The steps of recovery, from the mildest. docs/recovery.md describes each. */
export type RecoveryStep =
  'resync' | 'retry' | 'split' | 'lowerClock' | 'lowerWidth' | 'restoreBus' | 'identify';

/** How far a long operation has come. */
export interface Progress {
  readonly doneBytes: number;
  /** Absent for a source whose length is not known. */
  readonly totalBytes?: number;
}

/** A device's size, state and identity. */
export interface DeviceInfo {
  /** The capacity in sectors of 512 bytes. */
  readonly sectors: number;
  readonly capacityBytes: number;
  readonly bootPartitionBytes?: number;
  /** What the card says that erased bytes read as, if it says. */
  readonly erasedByte?: number;
  readonly locked: boolean;
  readonly writeProtected: boolean;
  /** True if the controller is the model, so that every time and speed is modelled. */
  readonly modelled: boolean;
  readonly kind: CardKind;
  readonly manufacturerId: number;
  readonly productName: string;
  readonly serial: number;
  readonly registers: { readonly cid: string };
}

export interface DeviceOptions {
  readonly signal?: Cancellation;
  readonly partition?: Partition;
  readonly limits?: { readonly retries?: number };
}

/** `Card` documents each member. Calls take effect in the order in which they were made. */
export interface BlockDevice {
  readonly info: DeviceInfo;
  readonly recoveries: Readonly<Record<RecoveryStep, number>>;
  readonly identifications: number;
  now(): number;
  checkRange(sector: number, count: number, partition?: Partition): void;
  read(sector: number, count: number, options?: DeviceOptions): Promise<Uint8Array>;
  write(sector: number, bytes: Uint8Array, options?: DeviceOptions): Promise<void>;
  erase(sector: number, count: number, options?: DeviceOptions): Promise<number>;
}

/** Where devices come and go. `Slot` documents each member. */
export interface DeviceSlot {
  cards(): Promise<BlockDevice[]>;
  soleCard(): Promise<BlockDevice>;
  waitForCard(options: { signal: Cancellation }): Promise<BlockDevice>;
  waitForRemoval(options: { signal: Cancellation }): Promise<void>;
  close(): Promise<void>;
}
