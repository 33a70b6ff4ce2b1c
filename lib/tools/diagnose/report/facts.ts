// A diagnosis in words and rows, for the terminal and the page alike. The card's text is made
// printable here; the page still has to escape it.
import {
  formatBytes,
  formatDuration,
  formatHertz,
  SECTOR_BYTES,
} from '../../../common/quantity.js';
import { hex, printable } from '../../../common/text.js';
import { describeBus } from '../../../driver/card/protocol/slower-settings.js';
import type { DecodedRegisters } from '../../../driver/card/registers/decode.js';
import { PROFILES } from '../../../driver/soc/profiles.js';
import type { PartitionTable } from '../../disk/partition-table.js';
import type { Diagnosis, ExaminedCard, SurfaceScan, SweepCell } from '../diagnosis.js';

export type Row = readonly [string, string];

export const HEADLINES = {
  healthy: 'No fault found',
  card: 'The card is at fault',
  bus: 'The bus is at fault',
  slot: 'Check the slot',
};

const SCHEMES = {
  mbr: 'MBR',
  gpt: 'GPT',
  volume: 'none: one file system fills the card',
  none: 'none',
};
const MOST_PARTITIONS = 16;

function rows(all: readonly (readonly [string, string | false | undefined])[]): Row[] {
  return all.filter((row): row is Row => Boolean(row[1]));
}

function describeWear({ preEol = 0, lifeTimeA = 0, lifeTimeB = 0 }: ExaminedCard): string | false {
  const life = Math.max(lifeTimeA, lifeTimeB);
  const used = life > 10 ? 'rated life exceeded' : `up to ${10 * life}% of its life used`;
  const reserve = ['not given', 'normal', 'low', 'nearly gone'][preEol] ?? 'unknown';
  return preEol + life > 0 && `${life > 0 ? `${used}, ` : ''}reserve blocks ${reserve}`;
}

export function describeProduct({ productName = '', revision = 0 }: DecodedRegisters): string {
  return `"${printable(productName)}", revision ${revision >> 4}.${revision & 0xf}`;
}

export function describeDate({ year, month = 0 }: DecodedRegisters): string | false {
  return year !== undefined && `${year}-${String(month).padStart(2, '0')}`;
}

export function describeController(controller: Diagnosis['controller'], modelled: boolean): string {
  const { soc, slot, mode, wait } = controller;
  return `${PROFILES[soc].title} slot ${slot}${modelled ? ' (the model)' : ''}, ${mode}, ${wait}`;
}

export function cardRows(card: ExaminedCard | undefined): Row[] {
  if (!card) return [['Card', 'none was identified']];
  const { capacityBytes, speedClass } = card;
  const protection = [
    card.locked && 'locked',
    card.permanentWriteProtect && 'write-protected for good',
    card.temporaryWriteProtect && 'write-protected',
  ].filter(Boolean);
  const size = capacityBytes === undefined ? '' : `${formatBytes(capacityBytes)} `;
  return rows([
    [
      'Card',
      `${size}${card.kind ?? card.type.toUpperCase()}${speedClass ? `, class ${speedClass}` : ''}`,
    ],
    ['Maker', `${card.maker ?? 'not known'} (${hex(card.manufacturerId ?? 0, 2)})`],
    ['Product', describeProduct(card)],
    ['Serial', hex(card.serial ?? 0)],
    ['Made', describeDate(card)],
    ['Protection', protection.join(', ') || 'none'],
    ['Wear', describeWear(card)],
  ]);
}

export function partitionRows(table: PartitionTable | undefined): Row[] {
  if (!table) return [];
  const { partitions, scheme } = table;
  const more =
    partitions.length > MOST_PARTITIONS
      ? `, the first ${MOST_PARTITIONS} of ${partitions.length}`
      : '';
  return [
    ['Partitions', SCHEMES[scheme] + more],
    ...partitions
      .slice(0, MOST_PARTITIONS)
      .map(({ number, sector, count, type, name }): Row => [
        `  ${number}`,
        `${formatBytes(count * SECTOR_BYTES)} from sector ${sector}, ${name ? `"${printable(name)}"` : `type ${type}`}`,
      ]),
  ];
}

export function scanRows(scan: SurfaceScan | undefined): Row[] {
  if (!scan) return [];
  const { access, coverage, finished, scannedBytes } = scan;
  const extent = coverage === 'sampled' ? 'samples' : finished ? 'every sector' : 'in order';
  return rows([
    [
      'Scan',
      `${formatBytes(scannedBytes)} (${extent}${finished ? '' : ', ended early'}), ${describeBus(scan)}`,
    ],
    [
      'Access time',
      access && `${formatDuration(access.p50Us)} typical, ${formatDuration(access.maxUs)} at worst`,
    ],
  ]);
}

export function runRows({ controller, elapsedMs, modelled }: Diagnosis): Row[] {
  return [
    ['Controller', describeController(controller, modelled)],
    ['Took', formatDuration(1000 * elapsedMs) + (modelled ? ', modelled' : '')],
  ];
}

/** The sweep with a column for each clock and a row for each width. */
export function gridOf(sweep: readonly SweepCell[]): {
  clocks: string[];
  lines: [string, SweepCell[]][];
} {
  const widths = [...new Set(sweep.map(({ width }) => width))];
  return {
    clocks: [...new Set(sweep.map(({ clockHz }) => clockHz))].map(formatHertz),
    lines: widths.map((width) => [`${width}-bit`, sweep.filter((cell) => cell.width === width)]),
  };
}
