// The surface scan: which sectors fail, and which are slow.
import type { SectorRange } from '../../../common/errors.js';
import { MIB, SECTOR_BYTES } from '../../../common/quantity.js';
import { chunksOf, endSector, spread } from '../../../common/sectors.js';
import type { Progress } from '../../../driver/block-device.js';
import type { BadRange, SlowRange, SurfaceScan, SweepCell, Zone } from '../diagnosis.js';
import { briefSectors, latenciesOf } from '../timing.js';
import type { TimeBudget } from './budget.js';
import { BadSectorLocator } from './locate.js';
import { Ranges } from './ranges.js';
import { type BusSweep, count } from './sweep.js';

const ZONES = 256;
const SAMPLES = 1024;
const ACCESSES = 64;
const SUSPECT_READS = 8;
const PIECE_SECTORS = 64;
const RUN_SECTORS = 1024;
/** Boot code and a file system's tables are here, and a backup GPT at the end. */
const HEAD_SECTORS = (16 * MIB) / SECTOR_BYTES;
const TAIL_SECTORS = MIB / SECTOR_BYTES;
/** A card up to this size is read whole, as samples would save little. */
const SMALL_CARD_SECTORS = (64 * MIB) / SECTOR_BYTES;
/** Beyond these the scan has nothing more to teach. */
const MOST_SCATTERED = 12;
const MOST_RANGES = 1024;
/** Samples further apart than one such part of the card are not taken for one region. */
const WIDEST_GAP = 16;

/** Working cards take about a millisecond to start, and even the oldest go on at 1 MB/s. */
export const SLOW_ACCESS_US = 10_000;
const SLOW_SECTOR_US = 500;
/** The specification's limit for a read. */
export const STALL_US = 100_000;

export interface ScanOptions {
  readonly full: boolean;
  /** Whether good reads are free of the budget. */
  readonly isOpenEnded: boolean;
  readonly onProgress?: (progress: Progress) => void;
}

export class SurfaceScanner {
  /** Failures that were not their sectors' fault. */
  scattered: number = 0;
  /** A long run that read well. */
  bulk: SectorRange | undefined;
  private isFinished: boolean = false;
  private doneSectors: number = 0;
  private stalls: number = 0;
  private slowReads: number = 0;
  private readonly sectors: number;
  private readonly isFull: boolean;
  private readonly accessesUs: number[] = [];
  private readonly bad: Ranges<BadRange> = new Ranges((a, b) => a.symptom === b.symptom);
  private readonly slow: Ranges<SlowRange> = new Ranges(
    (a, b) => a.delayUs < 2 * b.delayUs && b.delayUs < 2 * a.delayUs,
  );
  /** In a sampled scan: what has read well, and what has also been on time. */
  private readonly passed: (SectorRange & { readonly isOnTime: boolean })[] = [];
  private readonly zones: Zone[];
  /** The least delay so far, by the length of the read. */
  private readonly bestUs: Map<number, number> = new Map();
  private readonly locator: BadSectorLocator;

  constructor(
    private readonly sweep: BusSweep,
    private readonly cell: SweepCell,
    private readonly budget: TimeBudget,
    private readonly options: ScanOptions,
  ) {
    const sectors = (this.sectors = sweep.reader.session.sectors);
    this.isFull = options.full || sectors <= SMALL_CARD_SECTORS;
    this.locator = new BadSectorLocator(sweep, cell);
    this.zones = Array.from({ length: ZONES }, (_, index) => ({
      sector: Math.ceil((index * sectors) / ZONES),
      reads: 0,
      errors: 0,
      delayUs: 0,
    }));
  }

  get result(): SurfaceScan {
    const noneOf =
      (reads: readonly SectorRange[]) =>
      (from: number, to: number): boolean =>
        !this.isFull &&
        to - from < this.sectors / WIDEST_GAP &&
        !reads.some((read) => read.sector < to && from < endSector(read));
    return {
      clockHz: this.cell.clockHz,
      width: this.cell.width,
      coverage: this.isFull ? 'full' : 'sampled',
      finished: this.isFinished,
      scannedBytes: this.doneSectors * SECTOR_BYTES,
      ...(this.accessesUs.length > 0 && { access: latenciesOf(this.accessesUs) }),
      badRanges: this.bad.regions(noneOf(this.passed)),
      slowRanges: this.slow.regions(noneOf(this.passed.filter(({ isOnTime }) => isOnTime))),
      stalls: this.stalls,
      zones: this.zones,
    };
  }

  async run(): Promise<void> {
    try {
      await this.readAll();
    } finally {
      if (this.locator.unfinished) this.bad.add(this.locator.unfinished);
    }
  }

  private async readAll(): Promise<void> {
    const total = this.isFull
      ? this.sectors
      : HEAD_SECTORS + TAIL_SECTORS + SAMPLES * PIECE_SECTORS;
    for (const { sector, count } of this.sweep.suspects) {
      // It has failed before, so one good read does not clear it.
      for (let left = SUSPECT_READS; left > 0 && !this.hasSeenEnough; left--)
        if ((await this.inspect({ sector, count })) === undefined) break;
    }
    for (const index of spread(ACCESSES)) {
      if (this.hasSeenEnough) return;
      const sector = Math.floor((index * this.sectors) / ACCESSES);
      const delayUs = await this.inspect({ sector, count: 1 });
      if (delayUs === undefined) continue;
      this.accessesUs.push(delayUs);
      // Ranges are noted from longer reads, and the samples may not come here.
      if (delayUs > SLOW_ACCESS_US && !this.isFull)
        await this.inspect({ sector, count: PIECE_SECTORS });
    }
    for (const range of this.plan()) {
      if (this.hasSeenEnough) return;
      await this.inspect(range);
      this.doneSectors += range.count;
      this.options.onProgress?.({
        doneBytes: this.doneSectors * SECTOR_BYTES,
        totalBytes: total * SECTOR_BYTES,
      });
    }
    this.isFinished = true;
  }

  private get hasSeenEnough(): boolean {
    return this.scattered >= MOST_SCATTERED || this.bad.all.length >= MOST_RANGES;
  }

  private *plan(): Generator<SectorRange> {
    const { sectors } = this;
    const { maxBytes } = this.sweep.reader.session.bus.host.info;
    // Each zone gets reads of its own, so that the map has no holes.
    const run = Math.min(
      RUN_SECTORS,
      briefSectors(this.cell),
      maxBytes / SECTOR_BYTES,
      Math.ceil(sectors / ZONES),
    );
    if (this.isFull) {
      yield* chunksOf({ sector: 0, count: sectors }, run);
      return;
    }
    const step = (sectors - HEAD_SECTORS - TAIL_SECTORS) / SAMPLES;
    const ends = [
      ...chunksOf({ sector: 0, count: HEAD_SECTORS }, run),
      ...chunksOf({ sector: sectors - TAIL_SECTORS, count: TAIL_SECTORS }, run),
    ];
    for (const index of spread(SAMPLES)) {
      yield* ends.splice(0, 1);
      yield { sector: HEAD_SECTORS + Math.floor(index * step), count: PIECE_SECTORS };
    }
  }

  /** Resolves to the read's delay, if it passed. */
  private async inspect(range: SectorRange): Promise<number | undefined> {
    const { reader } = this.sweep;
    const zone = this.zones[Math.floor((range.sector * ZONES) / this.sectors)] as Zone;
    const leftUs = this.budget.leftUs;
    const outcome = await reader.read(this.cell, range);
    if (!outcome.symptom) {
      count(this.cell, undefined, range.count);
      if (range.count > (this.bulk?.count ?? PIECE_SECTORS)) this.bulk = range;
      const isOnTime = this.isOnTime(range, outcome.delayUs);
      if (isOnTime && this.options.isOpenEnded) this.budget.extend(leftUs - this.budget.leftUs);
      const delayUs = isOnTime ? outcome.delayUs : await this.timeAgain(range, outcome.delayUs);
      if (!this.isFull && range.count > 1)
        this.passed.push({ ...range, isOnTime: this.isOnTime(range, delayUs) });
      zone.reads++;
      zone.delayUs = Math.max(zone.delayUs, delayUs);
      return delayUs;
    }
    const { scattered } = this;
    zone.reads++;
    zone.errors++;
    if (range.count > PIECE_SECTORS) {
      for (const piece of chunksOf(range, PIECE_SECTORS))
        if (!this.hasSeenEnough) await this.inspect(piece);
      if (this.scattered > scattered || this.bad.overlaps(range)) return undefined;
    }
    const found = await this.locator.locate(range, outcome.symptom);
    for (const bad of found) this.bad.add(bad);
    if (found.length > 0) return undefined;
    count(this.cell, outcome.symptom, 0);
    this.scattered++;
    return undefined;
  }

  private isOnTime({ count }: SectorRange, delayUs: number): boolean {
    const bestUs = Math.min(this.bestUs.get(count) ?? Infinity, delayUs);
    this.bestUs.set(count, bestUs);
    return delayUs <= Math.min(SLOW_ACCESS_US + SLOW_SECTOR_US * count, bestUs + STALL_US);
  }

  /** The board may have been busy, so only a delay that comes again is the sectors' own. */
  private async timeAgain(range: SectorRange, firstUs: number): Promise<number> {
    let delayUs = firstUs;
    for (let again = 0; again < (this.slowReads > 2 ? 1 : 2); again++) {
      const outcome = await this.sweep.reader.read(this.cell, range);
      if (outcome.symptom) return delayUs;
      delayUs = Math.min(delayUs, outcome.delayUs);
      if (!this.isOnTime(range, delayUs)) continue;
      if (firstUs - delayUs > STALL_US) this.stalls++;
      return delayUs;
    }
    this.slowReads++;

    if (range.count > 1 && this.slow.all.length < MOST_RANGES)
      this.slow.add({ ...range, delayUs, readSectors: range.count });
    return delayUs;
  }
}
