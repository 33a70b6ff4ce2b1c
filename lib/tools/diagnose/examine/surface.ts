// What a scan says about the card.

import { formatDuration, SECTOR_BYTES } from '../../../common/quantity.js';
import { SLOW_BUS } from '../../../driver/card/protocol/bus.js';
import type { BadRange, ExaminedCard, ScannedRange, SurfaceScan } from '../diagnosis.js';
import { factsOf, type Findings, RESCUE, type SimulatedFault } from './findings.js';
import { describeRange, sectorsIn } from './ranges.js';
import { SLOW_ACCESS_US, STALL_US } from './scan.js';

const MOST_LISTED = 3;
const MOST_STALLS = 2;
/** A card is slow if this share of what was read is. */
const SLOW_SHARE = 0.1;
const STALL_SHARE = 0.01;

function listed(ranges: readonly ScannedRange[]): string {
  const more = ranges.length - MOST_LISTED;
  const list = ranges.slice(0, MOST_LISTED).map(describeRange).join(', ');
  return more > 0 ? `${list} and ${more} more` : list;
}

function toFault({ sector, count, symptom, fails }: BadRange): SimulatedFault {
  return {
    effect: factsOf(symptom).effect,
    sectors: [sector, sector + count - 1],
    ...(fails === 'at-speed' && { aboveHz: SLOW_BUS.clockHz }),
  };
}

function judgeBad(found: Findings, { badRanges }: SurfaceScan): void {
  const [first] = badRanges;
  if (!first) return;
  const subject =
    sectorsIn(badRanges) === 1
      ? `Sector ${first.sector} fails`
      : `Sectors ${listed(badRanges)} fail`;
  const seen = `${subject} with ${factsOf(first.symptom).words}`;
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
    ...badRanges.map(toFault),
  );
}

function judgeSpeed(found: Findings, scan: SurfaceScan, card: ExaminedCard): void {
  const { access, slowRanges, coverage, scannedBytes } = scan;
  const { taacNs = 0, capacityBytes = 0 } = card;
  const slow = { id: 'slow', blames: 'card', advice: RESCUE } as const;
  if (access && access.p50Us > Math.max(SLOW_ACCESS_US, Math.min(taacNs / 1000, STALL_US))) {
    found.traits.accessMs = access.p50Us / 1000;
    const text = `The card takes ${formatDuration(access.p50Us)} to find a sector, where a working one takes about 1 ms.`;
    found.add({ ...slow, text });
  } else if (slowRanges.length > 0) {
    const worstUs = slowRanges.reduce((worst, { delayUs }) => Math.max(worst, delayUs), 0);
    const isWidespread =
      sectorsIn(slowRanges) * SECTOR_BYTES >=
      SLOW_SHARE * (coverage === 'full' ? scannedBytes : capacityBytes);
    const text = `Sectors ${listed(slowRanges)} are slow each time, by up to ${formatDuration(worstUs)} a read.`;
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
}

/** A busy board can be late too, so a few stalls accuse nobody. */
function judgeStalls(found: Findings, { stalls, scannedBytes, zones }: SurfaceScan): void {
  if (stalls <= MOST_STALLS) return;
  const reads = zones.reduce((sum, zone) => sum + zone.reads, 0);
  found.add(
    {
      id: 'stalls',
      ...(stalls >= STALL_SHARE * reads && { blames: 'card' }),
      text: `${stalls} of ${reads} reads came more than ${formatDuration(STALL_US)} late.`,
      advice: 'If the board was busy with other work, run this again. Otherwise replace the card.',
    },
    { effect: 'slow-read', ms: 150, every: Math.ceil(scannedBytes / SECTOR_BYTES / stalls) + 1 },
  );
}

export function judgeSurface(found: Findings, scan: SurfaceScan, card: ExaminedCard): void {
  judgeBad(found, scan);
  judgeSpeed(found, scan, card);
  judgeStalls(found, scan);
}
