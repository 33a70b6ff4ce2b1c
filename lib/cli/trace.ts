// One line for each bus command.
import { formatBytes, formatDuration } from '../common/quantity.js';
import { hex } from '../common/text.js';
import type { CommandEvent } from '../driver/card/protocol/events.js';
import { OCR_HIGH_CAPACITY, OCR_READY } from '../driver/card/protocol/identify.js';
import { describeBus } from '../driver/card/protocol/slower-settings.js';
import { describeStatus } from '../driver/card/protocol/status.js';

// prettier-ignore
const NAMES: Record<string, string> = {
  CMD0: 'GO_IDLE_STATE', CMD1: 'SEND_OP_COND', CMD2: 'ALL_SEND_CID', CMD3: 'RELATIVE_ADDR',
  CMD6: 'SWITCH', CMD7: 'SELECT_CARD', CMD8: 'SEND_IF_COND', CMD9: 'SEND_CSD', CMD10: 'SEND_CID',
  CMD11: 'READ_DAT_UNTIL_STOP', CMD12: 'STOP_TRANSMISSION', CMD13: 'SEND_STATUS',
  CMD15: 'GO_INACTIVE_STATE', CMD16: 'SET_BLOCKLEN', CMD17: 'READ_SINGLE_BLOCK',
  CMD18: 'READ_MULTIPLE_BLOCK', CMD20: 'WRITE_DAT_UNTIL_STOP', CMD23: 'SET_BLOCK_COUNT',
  CMD24: 'WRITE_BLOCK', CMD25: 'WRITE_MULTIPLE_BLOCK', CMD27: 'PROGRAM_CSD', CMD28: 'SET_WRITE_PROT',
  CMD29: 'CLR_WRITE_PROT', CMD30: 'SEND_WRITE_PROT', CMD32: 'ERASE_WR_BLK_START',
  CMD33: 'ERASE_WR_BLK_END', CMD35: 'ERASE_GROUP_START', CMD36: 'ERASE_GROUP_END', CMD38: 'ERASE',
  CMD42: 'LOCK_UNLOCK', CMD55: 'APP_CMD', ACMD6: 'SET_BUS_WIDTH', ACMD13: 'SD_STATUS',
  ACMD22: 'SEND_NUM_WR_BLOCKS', ACMD23: 'SET_WR_BLK_ERASE_COUNT', ACMD41: 'SD_SEND_OP_COND',
  ACMD42: 'SET_CLR_CARD_DETECT', ACMD51: 'SEND_SCR',
};

/** SD and MMC use these two numbers differently, and only one of each has data. */
const WITH_DATA: Record<string, string> = { CMD6: 'SWITCH_FUNC', CMD8: 'SEND_EXT_CSD' };

function meaningOf({ command, argument, bytes }: CommandEvent, word: number): string {
  if (command === 'CMD1' || command === 'ACMD41') {
    if (!(word & OCR_READY)) return 'powering up';
    return `ready, ${word & OCR_HIGH_CAPACITY ? 'sector' : 'byte'} addresses`;
  }
  if (command === 'CMD8' && bytes === 0) return 'echo';
  if (command === 'CMD3' && argument === 0) return `RCA ${hex(word >>> 16, 4)}`;
  return describeStatus(word);
}

function describeResponse(event: CommandEvent): string {
  const { response, error } = event;
  const [word] = response;
  if (word === undefined)
    return error === 'RESPONSE_CRC' ? 'garbled' : error ? 'no response' : 'none is due';
  if (response.length > 1) return response.map((each) => hex(each).slice(2)).join('');
  return `${hex(word)} (${meaningOf(event, word)})`;
}

/** Returns a function that describes each command, with times from the first. Data is never shown. */
export function tracer(): (event: CommandEvent) => string {
  let firstUs: number | undefined;
  return (event) => {
    const { command, argument, bytes, startUs, endUs, error = 'ok' } = event;
    const name = (bytes > 0 ? WITH_DATA[command] : undefined) ?? NAMES[command] ?? '';
    return [
      `${((startUs - (firstUs ??= startUs)) / 1000).toFixed(3).padStart(9)} ms`,
      describeBus(event).padEnd(19),
      `${command} ${name}`.padEnd(26),
      `${hex(argument)} -> ${describeResponse(event)}`,
      ...(bytes > 0 ? [formatBytes(bytes)] : []),
      formatDuration(endUs - startUs),
      error,
    ].join('  ');
  };
}
