// Finds how much of a card is real. docs/diagnostics.md explains the method.
import type { Cancellation, SectorRange } from '../../common/errors.js';
import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { CHUNK_SECTORS, chunksOf, type Crc32, randomWords } from '../../common/sectors.js';
import type { BlockDevice, Progress } from '../../driver/block-device.js';
import { CacheFlusher } from './cache.js';
import type { Journal } from './journal.js';
import { Restorer } from './restore.js';
import type { SectorTags } from './tags.js';

/** How a card fails: high addresses alias low ones, lose what is written, or only some places do. */
export type ProbeFlaw = 'wrap' | 'discard' | 'damaged';

export interface CapacityTestOptions {
  readonly cacheBytes: number;
  readonly signal?: Cancellation;
  readonly onProgress?: (progress: Progress) => void;
}

const SAMPLES = 256;
const SAMPLES_PER_OCTAVE = 8;
/** The search ends when the usable size is known to one part in this many. */
const PRECISION = 512;
/** What a full pass journals at a time. */
const WINDOW_SECTORS = (128 * MIB) / SECTOR_BYTES;

/** Both even and logarithmic steps. The latter end on round sizes, which then come out exact. */
function sampleSectors(end: number, random: () => number): number[] {
  const samples: number[] = [];
  for (let octave = CHUNK_SECTORS; octave < end; octave *= 2) {
    for (let size = octave; size < 2 * octave; size += octave / SAMPLES_PER_OCTAVE)
      samples.push(size - 1);
  }
  const step = Math.ceil(end / SAMPLES);
  for (let first = 0; first < end; first += step) samples.push(first + (random() % step));
  return [...new Set(samples)].filter((sector) => sector < end).sort((a, b) => a - b);
}

function primeFactors(value: number): number[] {
  const factors: number[] = [];
  for (let factor = 2; factor * factor <= value; factor++) {
    for (; value % factor === 0; value /= factor) factors.push(factor);
  }
  return value > 1 ? [...factors, value] : factors;
}

export class CapacityTest {
  testedSectors: number = 0;
  flaw: ProbeFlaw | undefined;
  /** The real size is between these two. */
  usableSectors: number = 0;
  private limit: number;

  /** Two addresses that were seen to share a sector. */
  private alias: { readonly high: number; readonly low: number } | undefined;
  private doneSectors: number = 0;
  private plannedSectors: number = 0;
  private readonly flusher: CacheFlusher;
  private readonly restorer: Restorer | undefined;

  constructor(
    private readonly card: BlockDevice,
    private readonly tags: SectorTags,
    private readonly journal: Journal | undefined,
    crc32: Crc32,
    private readonly options: CapacityTestOptions,
  ) {
    this.limit = card.info.sectors;
    this.flusher = new CacheFlusher(card, tags, journal, options.cacheBytes);
    this.restorer = journal && new Restorer(card, journal, tags, crc32);
  }

  async sample(): Promise<void> {
    const { sectors } = this.card.info;
    // The cache may show data that an alias has since replaced, and that must not be "restored".
    if (this.journal) await this.flush();
    const stride = Math.min(2 * Math.ceil(Math.sqrt(sectors)), sectors);
    const block = { sector: sectors - stride, count: stride };
    const samples = sampleSectors(block.sector, randomWords(this.tags.run));
    await this.round([...samples.map((sector) => ({ sector, count: 1 })), block], async () => {
      await this.findAlias(stride);
      await this.findPeriod();
    });
    while (this.limit - this.usableSectors > this.usableSectors / PRECISION) await this.narrow();
    await this.verifyRestored();
  }

  /** Tests every sector that `sample` found usable. */
  async testAll(): Promise<void> {
    const all = { sector: 0, count: this.limit };
    this.usableSectors = this.testedSectors = 0;
    this.plannedSectors += 2 * all.count;
    for (const window of chunksOf(all, this.journal ? WINDOW_SECTORS : all.count)) {
      this.plannedSectors -= 2 * window.count;
      await this.round([window]);
      await this.verifyRestored();
      if (this.limit < all.count) return;
    }
  }

  /** After a failure or a cancellation. */
  async abandon(): Promise<void> {
    await this.restorer?.putBack(true);
    await this.restorer?.verify(0);
  }

  private async narrow(): Promise<void> {
    let step = 1;
    while (step * SAMPLES < this.limit - this.usableSectors) step *= 2;
    const samples: SectorRange[] = [];
    const first = this.usableSectors - (this.usableSectors % step) + step - 1;
    for (let sector = first; sector < this.limit; sector += step)
      samples.push({ sector, count: 1 });
    await this.round(samples);
  }

  /** Tags these ascending ranges, reads them back past the cache, and restores them. */
  private async round(
    ranges: readonly SectorRange[],
    whileTagged?: () => Promise<void>,
  ): Promise<void> {
    const { card, journal, tags } = this;
    const { signal } = this.options;
    const count = ranges.reduce((sum, range) => sum + range.count, 0);
    const each = async (work: (chunk: SectorRange) => Promise<void>): Promise<void> => {
      for (const range of ranges) for (const chunk of chunksOf(range)) await work(chunk);
    };
    this.plannedSectors += 2 * count;
    if (journal) {
      // All is saved before anything is written, as any write may land on any of the others.
      await each(async ({ sector, count }) =>
        journal.append({ sector, bytes: await card.read(sector, count, { signal }) }),
      );
      await journal.commit();
    }
    await each(async (chunk) => {
      await card.write(chunk.sector, tags.make(chunk), { signal });
      this.advance(chunk.count);
    });
    await this.flush();
    const known = this.usableSectors;
    await each((chunk) => this.check(chunk));
    await whileTagged?.();
    // An alias can prove a sector bad after it has read back well.
    if (this.usableSectors > this.limit) this.usableSectors = Math.min(known, this.limit);
    this.testedSectors += count;
    await this.restorer?.putBack(true);
  }

  private async check({ sector, count }: SectorRange): Promise<void> {
    const bytes = await this.card.read(sector, count, { signal: this.options.signal });
    const tagAt = this.tags.reader(bytes);
    for (let address = sector; address < sector + count; address++) {
      const tag = tagAt(address - sector);
      if (tag === undefined) this.markBad(address, 'discard');
      else if (tag !== address) this.noteAlias(address, tag);
      if (address < this.limit) this.usableSectors = address + 1;
      else if (tag === address && this.flaw === 'discard') this.flaw = 'damaged';
    }
    this.advance(count);
  }

  private markBad(address: number, flaw: ProbeFlaw): void {
    if (address >= this.limit) return;
    this.limit = address;
    // Narrowing down moves the limit, and says nothing new about what lies above it.
    if (this.flaw !== 'damaged' || flaw === 'wrap') this.flaw = flaw;
  }

  private noteAlias(a: number, b: number): void {
    this.alias ??= { high: Math.max(a, b), low: Math.min(a, b) };
    this.markBad(Math.max(a, b), 'wrap');
  }

  /**
   * If addresses repeat with any period, some multiple of it is over half the card. So the tagged
   * block at the end also shows in the lower half, where one read for each block's length meets it.
   */
  private async findAlias(stride: number): Promise<void> {
    const { sectors } = this.card.info;
    for (let sector = 0; !this.alias && sector < sectors / 2 + stride; sector += stride) {
      const tag = sector < sectors ? await this.tagAt(sector) : undefined;
      if (tag !== undefined && tag !== sector) this.noteAlias(sector, tag);
    }
  }

  /** The period divides the distance between two aliases, so each prime factor is tried in turn. */
  private async findPeriod(): Promise<void> {
    if (!this.alias) return;
    const { high, low } = this.alias;
    const tag = await this.tagAt(high);
    const repeats = async (period: number): Promise<boolean> =>
      (await this.tagAt(high % period)) === tag && (await this.tagAt(high - period)) === tag;
    let period = high - low;
    if (tag === undefined || !(await repeats(period))) return;
    for (const factor of primeFactors(period)) if (await repeats(period / factor)) period /= factor;
    this.markBad(period, 'wrap');
    if (this.limit === period) this.usableSectors = period;
  }

  private async tagAt(sector: number): Promise<number | undefined> {
    return this.tags.reader(await this.card.read(sector, 1, { signal: this.options.signal }))(0);
  }

  /** A fake's cache would vouch for a restoration that has not reached its memory. */
  private async verifyRestored(): Promise<void> {
    if (!this.restorer) return;
    if (this.flaw) await this.flush();
    await this.restorer.verify(this.usableSectors);
    await this.journal?.clear();
  }

  private async flush(): Promise<void> {
    this.plannedSectors += this.flusher.sectorsEach;
    await this.flusher.flush(this.options.signal, (count) => this.advance(count));
  }

  private advance(count: number): void {
    this.doneSectors += count;
    this.options.onProgress?.({
      doneBytes: this.doneSectors * SECTOR_BYTES,
      totalBytes: Math.max(this.plannedSectors, this.doneSectors) * SECTOR_BYTES,
    });
  }
}
