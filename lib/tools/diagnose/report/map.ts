// The latency map: a bar for each zone of the card, on a logarithmic scale.
import { formatBytes, formatDuration, SECTOR_BYTES } from '../../../common/quantity.js';
import type { SurfaceScan, Zone } from '../diagnosis.js';
import { type Markup, markup } from './markup.js';

const PLOT = { left: 54, top: 10, width: 768, height: 120 };
const BOTTOM = PLOT.top + PLOT.height;
const DECADES_US = [100, 1000, 10_000, 100_000, 1_000_000];
const FLOOR_US = 10;
const LEAST_HEIGHT = 2;

function heightOf(us: number): number {
  const share = Math.log10(Math.max(us, FLOOR_US) / FLOOR_US) / DECADES_US.length;
  return Math.max(Math.round(PLOT.height * Math.min(share, 1)), LEAST_HEIGHT);
}

function bar({ zones, slowRanges }: SurfaceScan, zone: Zone, index: number): Markup {
  const { sector, reads, errors, delayUs } = zone;
  const end = zones[index + 1]?.sector ?? Infinity;
  const isSlow = slowRanges.some((slow) => slow.sector < end && sector < slow.sector + slow.count);
  const kind = errors > 0 ? 'failed' : reads === 0 ? 'unread' : isSlow ? 'slow' : 'read';
  const height = kind === 'failed' || kind === 'unread' ? PLOT.height : heightOf(delayUs);
  const width = PLOT.width / zones.length;
  const what =
    errors > 0
      ? `${errors} of ${reads} reads failed`
      : reads > 0
        ? formatDuration(delayUs)
        : 'not read';
  return markup`<rect class="${kind}" x="${PLOT.left + index * width}" y="${BOTTOM - height}" width="${width}" height="${height}"><title>From sector ${sector}: ${what}</title></rect>`;
}

export function latencyMap(scan: SurfaceScan, sectors: number): Markup {
  const right = PLOT.left + PLOT.width;
  const levels = DECADES_US.map((us) => {
    const y = BOTTOM - heightOf(us);
    return markup`<line x1="${PLOT.left}" x2="${right}" y1="${y}" y2="${y}"/><text x="${PLOT.left - 6}" y="${y + 4}" text-anchor="end">${formatDuration(us)}</text>`;
  });
  const places = [0, 1, 2, 3, 4].map(
    (quarter) =>
      markup`<text x="${PLOT.left + (quarter * PLOT.width) / 4}" y="${BOTTOM + 16}" text-anchor="middle">${quarter && formatBytes((quarter * sectors * SECTOR_BYTES) / 4)}</text>`,
  );
  const bars = scan.zones.map((zone, index) => bar(scan, zone, index));
  return markup`<div class="wide"><svg viewBox="0 0 ${right + 38} ${BOTTOM + 22}" role="img" aria-label="Read delay across the card">${levels}<g shape-rendering="crispEdges">${bars}</g>${places}</svg></div>
<p class="note">The longest wait in each part of the card, beyond the time on the wire. Amber is slow, red failed, and grey was not read.</p>`;
}
