import { SECTOR_BYTES } from '../../common/quantity.js';
import { sectorsAt } from '../../common/sectors.js';

export interface SectorSource {
  /** Undefined until it has been fetched. */
  sector(sector: number): Uint8Array | undefined;
  fetch(sector: number): Promise<void>;
  /** Whether flashing the image writes this sector. */
  isMapped(sector: number): boolean;
}

const EMPTY_SECTOR = new Uint8Array(SECTOR_BYTES);

/** An image with changes laid over it in memory. */
export class SectorOverlay {
  constructor(
    readonly source: SectorSource,
    /** By sector. One is replaced and never changed, so that copies can share them. */
    readonly changed: Map<number, Uint8Array> = new Map(),
  ) {}

  copy(): SectorOverlay {
    return new SectorOverlay(this.source, new Map(this.changed));
  }

  /** Undefined if it has to be fetched first. */
  getSector(sector: number): Uint8Array | undefined {
    return this.changed.get(sector) ?? this.source.sector(sector);
  }

  setSectors(first: number, bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length / SECTOR_BYTES; at++)
      this.changed.set(first + at, sectorsAt(bytes, at));
  }

  /** Has zeros written to any holes among these sectors, where a card would keep its old data. */
  fillHoles(first: number, count: number): void {
    for (let sector = first; sector < first + count; sector++) {
      if (!this.changed.has(sector) && !this.source.isMapped(sector))
        this.changed.set(sector, EMPTY_SECTOR);
    }
  }

  async read(first: number, count: number): Promise<Buffer> {
    const sectors: Uint8Array[] = [];
    for (let sector = first; sector < first + count; sector++) {
      if (!this.getSector(sector)) await this.source.fetch(sector);
      sectors.push(this.getSector(sector) as Uint8Array);
    }
    return Buffer.concat(sectors);
  }

  write(first: number, bytes: Uint8Array): Promise<void> {
    this.setSectors(first, bytes);
    return Promise.resolve();
  }
}
