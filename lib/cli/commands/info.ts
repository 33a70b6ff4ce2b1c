import { formatBytes, SECTOR_BYTES } from '../../common/quantity.js';
import { hex } from '../../common/text.js';
import type { CardInfo } from '../../driver/card/info.js';
import { describeBus } from '../../driver/card/protocol/slower-settings.js';
import type { DecodedRegisters } from '../../driver/card/registers/decode.js';
import {
  describeController,
  describeDate,
  describeProduct,
} from '../../tools/diagnose/report/facts.js';
import type { CommandSpec } from '../context.js';
import { table } from '../table.js';

type Row = [string, string | false | undefined];

const LOCK_TAB = {
  set: 'set',
  clear: 'not set',
  unknown: 'cannot be seen on this board, so it does not stop writes',
};

function describeLife(code: number): string {
  if (code === 0) return 'not given';
  return code > 10 ? 'exceeded' : `up to ${10 * code}% used`;
}

function identityRows(fields: DecodedRegisters): Row[] {
  const { productName, manufacturerId = 0, oemId, serial = 0, month = 0 } = fields;
  if (productName === undefined) return [];
  return [
    ['Product', describeProduct(fields)],
    ['Maker', hex(manufacturerId, 2) + (oemId === undefined ? '' : `, OEM ${hex(oemId, 4)}`)],
    ['Serial', `${hex(serial)} (${serial})`],
    ['Made', describeDate(fields) || `month ${month} (the year needs EXT_CSD)`],
  ];
}

export function registerRows(fields: DecodedRegisters): Row[] {
  const {
    capacityBytes,
    speedClass,
    auBytes,
    bootPartitionBytes,
    preEol = 0,
    lifeTimeA = 0,
    lifeTimeB = 0,
  } = fields;
  const reserve = ['not given', 'normal', 'warning', 'urgent'][preEol] ?? 'unknown';
  return [
    [
      'Capacity',
      capacityBytes !== undefined &&
        `${formatBytes(capacityBytes)} (${capacityBytes} bytes, ${capacityBytes / SECTOR_BYTES} sectors)`,
    ],
    ...identityRows(fields),
    ['SD version', fields.sdVersion],
    ['MMC version', fields.specVers !== undefined && `SPEC_VERS ${fields.specVers}`],
    ['EXT_CSD', fields.extCsdRev !== undefined && `revision ${fields.extCsdRev}`],
    ['Speed class', speedClass ? String(speedClass) : undefined],
    ['Allocation unit', auBytes ? formatBytes(auBytes) : undefined],
    ['Boot partitions', bootPartitionBytes ? `2 of ${formatBytes(bootPartitionBytes)}` : undefined],
    [
      'Wear',
      preEol + lifeTimeA + lifeTimeB > 0 &&
        `A ${describeLife(lifeTimeA)}, B ${describeLife(lifeTimeB)}, reserve blocks ${reserve}`,
    ],
    [
      'Write protection',
      fields.permanentWriteProtect ? 'permanent' : fields.temporaryWriteProtect && 'temporary',
    ],
  ];
}

function describeInfo(info: CardInfo): string {
  const rows = table([
    ['Card', info.kind + (info.locked ? ', locked' : '')],
    ...registerRows(info),
    ['Lock tab', LOCK_TAB[info.lockTab]],
    ['Bus', describeBus(info) + (info.highSpeed ? ', high speed' : '')],
    ['Controller', describeController(info, info.modelled)],
  ]);
  return `${rows}\n\n${info.notes.join('\n')}`;
}

export const info: CommandSpec = {
  usage: 'info',
  summary: 'identify the card, and say how it is driven and why',
  needs: 'card',
  run: (context) =>
    context.withCard((card) => Promise.resolve({ json: card.info, text: describeInfo(card.info) })),
};
