import { SECTOR_BYTES } from '../../common/quantity.js';
import type { BusSettings } from '../../driver/host/host.js';

export type Direction = 'read' | 'write';

/** Percentiles, in microseconds. */
export interface Latencies {
  readonly p50Us: number;
  readonly p90Us: number;
  readonly p99Us: number;
  readonly maxUs: number;
}

/** The clocks that each block needs besides its data: gaps, start and end bits, CRC and token. */
const OVERHEAD_CLOCKS = { read: 20, write: 27 };

/** The most bytes a second that the bus can carry. */
export function ceiling({ clockHz, width }: BusSettings, direction: Direction): number {
  return (clockHz * SECTOR_BYTES) / ((8 * SECTOR_BYTES) / width + OVERHEAD_CLOCKS[direction]);
}

/** By nearest rank. */
export function latenciesOf(timesUs: readonly number[]): Latencies {
  const sorted = timesUs.toSorted((a, b) => a - b);
  const rank = (percent: number): number =>
    Math.round(sorted[Math.ceil((percent * sorted.length) / 100) - 1] ?? 0);
  return { p50Us: rank(50), p90Us: rank(90), p99Us: rank(99), maxUs: rank(100) };
}

/** What the bus reads in a quarter of a second. A longer request would overrun a time budget. */
export function briefSectors(bus: BusSettings): number {
  return Math.ceil(ceiling(bus, 'read') / (4 * SECTOR_BYTES));
}
