// What a scan says about the card.
import type { SectorRange } from '../../errors.js';
import { formatDuration, SECTOR_BYTES } from '../../quantity.js';
import type { BadRange, SurfaceScan } from '../diagnosis.js';
import { type Case, factsOf, RESCUE, type StagedFault } from './case.js';
import { SLOW_ACCESS_US, STALL_US } from './scan.js';
import { SAFE } from './tester.js';

const MOST_LISTED = 4;
const MOST_STALLS = 2;
/** A card is slow if this share of what was read is. */
const SLOW_SHARE = 0.1;

export function describeRange({ sector, count }: SectorRange): string {
  return count === 1 ? String(sector) : `${sector}-${sector + count - 1}`;
}

function sectorsIn(ranges: readonly SectorRange[]): number {
  return ranges.reduce((sum, { count }) => sum + count, 0);
}

function listed(ranges: readonly SectorRange[]): string {
  const more = ranges.length - MOST_LISTED;
  const list = ranges.slice(0, MOST_LISTED).map(describeRange).join(', ');
  return more > 0 ? `${list} and ${more} more` : list;
}

function stageBad({ sector, count, symptom, fails }: BadRange): StagedFault {
  return {
    effect: factsOf(symptom).effect,
    sectors: [sector, sector + count - 1],
    ...(fails === 'at-speed' && { aboveHz: SAFE.clockHz }),
  };
}

function judgeBad(found: Case, { badRanges }: SurfaceScan): void {
  const [first] = badRanges;
  if (!first) return;
  const count = sectorsIn(badRanges);
  const seen = `${count === 1 ? '1 sector fails' : `${count} sectors fail`} with ${factsOf(first.symptom).words} (${listed(badRanges)})`;
  found.add(
    badRanges.every(({ fails }) => fails === 'at-speed')
      ? {
          id: 'marginal-data',
          blames: 'bus',
          text: `${seen}, but only at speed: some patterns of bits do not get through.`,
          advice: "Check the lines' length and termination. Until then, use a lower --clock.",
        }
      : {
          id: 'bad-sectors',
          blames: 'card',
          text: `${seen}, while other sectors read well over the same bus.`,
          advice: RESCUE,
        },
    ...badRanges.map(stageBad),
  );
}

function judgeSpeed(found: Case, scan: SurfaceScan, promisedUs: number, reads: number): void {
  const { access, slowRanges, stalls, scannedBytes } = scan;
  const slow = { id: 'slow', blames: 'card', advice: RESCUE } as const;
  if (access && access.p50Us > Math.max(SLOW_ACCESS_US, Math.min(promisedUs, STALL_US))) {
    found.traits.accessMs = access.p50Us / 1000;
    const text = `The card takes ${formatDuration(access.p50Us)} to find a sector, where a working one takes about 1 ms.`;
    found.add({ ...slow, text });
  } else if (slowRanges.length > 0) {
    const worstUs = slowRanges.reduce((worst, { delayUs }) => Math.max(worst, delayUs), 0);
    const isWidespread = sectorsIn(slowRanges) * SECTOR_BYTES >= SLOW_SHARE * scannedBytes;
    const text = `Some sectors are slow each time they are read, by up to ${formatDuration(worstUs)} (${listed(slowRanges)}).`;
    const faults = slowRanges.map(({ sector, count, delayUs, readSectors }) => ({
      effect: 'slow-read',
      sectors: [sector, sector + count - 1],
      ms: Math.ceil(delayUs / readSectors) / 1000,
    }));
    const advice = 'Run this again in a while: slow sectors are often the next to fail.';
    found.add(
      worstUs > STALL_US || isWidespread ? { ...slow, text } : { id: 'slow-places', text, advice },
      ...faults,
    );
  }
  if (stalls <= MOST_STALLS) return;
  found.add(
    {
      id: 'stalls',
      blames: 'card',
      text: `${stalls} of ${reads} reads came more than ${formatDuration(STALL_US)} late.`,
      advice: `If the board was busy with other work, run this again. Otherwise: ${RESCUE}`,
    },
    { effect: 'slow-read', ms: 150, every: Math.ceil(scannedBytes / SECTOR_BYTES / stalls) + 1 },
  );
}

/** `promisedUs` is the access time in the card's CSD. */
export function judgeSurface(found: Case, scan: SurfaceScan, promisedUs: number): void {
  judgeBad(found, scan);
  judgeSpeed(
    found,
    scan,
    promisedUs,
    scan.zones.reduce((sum, { reads }) => sum + reads, 0),
  );
}
