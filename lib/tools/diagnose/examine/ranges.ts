import type { SectorRange } from '../../../common/errors.js';
import { endSector, formatSectors } from '../../../common/sectors.js';
import type { ScannedRange } from '../diagnosis.js';

export function sectorsIn(ranges: readonly SectorRange[]): number {
  return ranges.reduce((sum, { count }) => sum + count, 0);
}

export function describeRange(range: ScannedRange): string {
  return formatSectors(range) + (range.sampled ? ' (sampled)' : '');
}

/** The places that a scan has found, joined where they touch and are alike. */
export class Ranges<R extends ScannedRange> {
  readonly all: R[] = [];

  constructor(private readonly areAlike: (a: R, b: R) => boolean) {}

  add(next: R): void {
    const at = this.all.findLastIndex(
      (other) =>
        other.sector <= endSector(next) &&
        next.sector <= endSector(other) &&
        this.areAlike(other, next),
    );
    const [other] = at < 0 ? [] : this.all.splice(at, 1);
    if (!other) return void this.all.push(next);
    const sector = Math.min(other.sector, next.sector);
    this.add({ ...other, sector, count: Math.max(endSector(other), endSector(next)) - sector });
  }

  overlaps(range: SectorRange): boolean {
    return this.all.some(
      (other) => other.sector < endSector(range) && range.sector < endSector(other),
    );
  }

  /** In order, and joined across each gap for which `isUnread` holds. */
  regions(isUnread: (from: number, to: number) => boolean): R[] {
    const regions: R[] = [];
    for (const next of this.all.toSorted((a, b) => a.sector - b.sector)) {
      const last = regions.at(-1);
      if (!last || !this.areAlike(last, next) || !isUnread(endSector(last), next.sector))
        regions.push(next);
      else regions.splice(-1, 1, { ...last, count: endSector(next) - last.sector, sampled: true });
    }
    return regions;
  }
}
