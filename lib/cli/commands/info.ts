import { MmcsdError } from '../../common/errors.js';
import { formatBytes, SECTOR_BYTES } from '../../common/quantity.js';
import { hex, printable } from '../../common/text.js';
import type { CardInfo } from '../../driver/card/info.js';
import { describeBus } from '../../driver/card/protocol/slower-settings.js';
import {
  type DecodedRegisters,
  decodeRegisters,
  type RegisterDump,
} from '../../driver/card/registers/decode.js';
import { PROFILES } from '../../driver/soc/profiles.js';
import type { CommandSpec } from '../context.js';
import { choice } from '../flags.js';
import { table } from '../table.js';

type Row = [string, string | false | undefined];

function describeLife(code: number): string {
  if (code === 0) return 'not given';
  return code > 10 ? 'exceeded' : `up to ${10 * code}% used`;
}

function identityRows(fields: DecodedRegisters): Row[] {
  const {
    productName,
    manufacturerId = 0,
    oemId,
    revision = 0,
    serial = 0,
    year,
    month = 0,
  } = fields;
  if (productName === undefined) return [];
  return [
    ['Product', `"${printable(productName)}", revision ${revision >> 4}.${revision & 0xf}`],
    ['Maker', hex(manufacturerId, 2) + (oemId === undefined ? '' : `, OEM ${hex(oemId, 4)}`)],
    ['Serial', `${hex(serial)} (${serial})`],
    [
      'Made',
      year === undefined
        ? `month ${month} (the year needs EXT_CSD)`
        : `${year}-${String(month).padStart(2, '0')}`,
    ],
  ];
}

function registerRows(fields: DecodedRegisters): Row[] {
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
    ['Bus', describeBus(info) + (info.highSpeed ? ', high speed' : '')],
    [
      'Controller',
      `${PROFILES[info.soc].title} slot ${info.slot}${info.modelled ? ' (the model)' : ''}, ${info.mode}, ${info.wait}`,
    ],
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

export const decode: CommandSpec<RegisterDump> = {
  usage: 'decode',
  summary: "decode a card's registers from hex, without a card",
  needs: 'nothing',
  define: (command) =>
    command
      .addOption(choice('--type <type>', 'the type of card', ['sd', 'mmc']).makeOptionMandatory())
      .option('--cid <hex>', '32 digits')
      .option('--csd <hex>', '32 digits')
      .option('--scr <hex>', '16 digits (SD)')
      .option('--ssr <hex>', 'the SD Status: 128 digits (SD)')
      .option('--ext-csd <hex>', '1024 digits, byte 0 first (MMC)'),
  run({ flags }) {
    const fields = decodeRegisters(flags);
    if (Object.keys(fields).length === 1) {
      throw new MmcsdError(
        'BAD_ARGUMENT',
        'there is nothing to decode; give --cid, --csd, --scr, --ssr or --ext-csd',
      );
    }
    return Promise.resolve({
      json: fields,
      text: table([['Type', fields.type.toUpperCase()], ...registerRows(fields)]),
    });
  },
};
