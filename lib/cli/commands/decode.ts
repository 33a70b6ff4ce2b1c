import { refuseArgument } from '../../common/errors.js';
import { decodeRegisters, type RegisterDump } from '../../driver/card/registers/decode.js';
import type { CommandSpec } from '../context.js';
import { choice } from '../flags.js';
import { table } from '../table.js';
import { registerRows } from './info.js';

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
      refuseArgument('there is nothing to decode; give --cid, --csd, --scr, --ssr or --ext-csd');
    }
    return Promise.resolve({
      json: fields,
      text: table([['Type', fields.type.toUpperCase()], ...registerRows(fields)]),
    });
  },
};
