import type { SectorRange } from '../../../common/errors.js';
import type { ScannedRange } from '../diagnosis.js';

export function endOf({ sector, count }: SectorRange): number {
  return sector + count;
}

export function sectorsIn(ranges: readonly SectorRange[]): number {
  return ranges.reduce((sum, { count }) => sum + count, 0);
}

export function describeRange(range: ScannedRange): string {
  const { sector, count, sampled } = range;
  return count === 1
    ? String(sector)
    : `${sector}-${endOf(range) - 1}${sampled ? ' (sampled)' : ''}`;
}

/** The places that a scan has found, joined where they touch and are alike. */
export class Ranges<R extends ScannedRange> {
  readonly all: R[] = [];

  constructor(private readonly areAlike: (a: R, b: R) => boolean) {}

  add(next: R): void {
    const at = this.all.findLastIndex(
      (other) =>
        other.sector <= endOf(next) && next.sector <= endOf(other) && this.areAlike(other, next),
    );
    const [other] = at < 0 ? [] : this.all.splice(at, 1);
    if (!other) return void this.all.push(next);
    const sector = Math.min(other.sector, next.sector);
    this.add({ ...other, sector, count: Math.max(endOf(other), endOf(next)) - sector });
  }

  overlaps(range: SectorRange): boolean {
    return this.all.some((other) => other.sector < endOf(range) && range.sector < endOf(other));
  }

  /** In order, and joined across each gap for which `isUnread` holds. */
  regions(isUnread: (from: number, to: number) => boolean): R[] {
    const regions: R[] = [];
    for (const next of this.all.toSorted((a, b) => a.sector - b.sector)) {
      const last = regions.at(-1);
      if (!last || !this.areAlike(last, next) || !isUnread(endOf(last), next.sector))
        regions.push(next);
      else regions.splice(-1, 1, { ...last, count: endOf(next) - last.sector, sampled: true });
    }
    return regions;
  }
}
