import { isWord } from '../../common/checks.js';
import { refuseArgument } from '../../common/errors.js';
import type { BusRequest, BusSettings, Command, DataPhase, HostInfo } from './host.js';
import { FRAMINGS, isCounted, RESPONSE_KINDS } from './host.js';
import { BLEN_MAX, NBLK_MAX } from './registers.js';

const MOST_COMMANDS = 8;
const LONGEST_WAIT_US = 3600e6;

function refuse(flaw: string): never {
  refuseArgument(`${flaw}; correct the request`);
}

function isWithin(value: number, least: number, most: number): boolean {
  return isWord(value) && value >= least && value <= most;
}

function checkCommand({ index, argument, response, data }: Command, maxBytes: number): void {
  if (!isWithin(index, 0, 63)) refuse('a command index must be 0 to 63');
  if (!isWithin(argument, 0, 0xffffffff)) refuse('an argument must be 32 bits, unsigned');
  if (response !== 'r1' && !RESPONSE_KINDS.includes(response))
    refuse(`a response must be one of ${RESPONSE_KINDS.join(', ')}`);
  if (!data) return;
  const { length } = data.bytes;
  if (!isWithin(data.blockBytes, 1, BLEN_MAX)) refuse(`a block must have 1 to ${BLEN_MAX} bytes`);
  if (length > maxBytes || !isWithin(length / data.blockBytes, 1, NBLK_MAX)) {
    refuse(`data must be 1 to ${NBLK_MAX} whole blocks, and at most ${maxBytes} bytes`);
  }
  if (!isCounted(data) && !FRAMINGS.includes(data.framing ?? 'counted')) {
    refuse(`a framing must be one of ${FRAMINGS.join(', ')}`);
  }
}

export function checkWait(us: number): void {
  if (!isWithin(us, 0, LONGEST_WAIT_US)) refuse('a wait must be whole microseconds, up to an hour');
}

/**
 * Requests come from scripts and from the far end of a link, and their fields end up in registers.
 * Returns the data phase, if there is one.
 */
export function checkRequest(request: BusRequest, { maxBytes }: HostInfo): DataPhase | undefined {
  const { commands } = request;
  if (!isWithin(commands.length, 1, MOST_COMMANDS))
    refuse(`a request has 1 to ${MOST_COMMANDS} commands`);
  checkWait(request.readTimeoutUs);
  checkWait(request.busyTimeoutUs);
  let data: DataPhase | undefined;
  for (let at = 0, command; (command = commands[at]); at++) {
    checkCommand(command, maxBytes);
    if (command.data && data) refuse('only one command of a request can have data');
    data ??= command.data;
  }
  return data;
}

export function checkBus({ clockHz, width }: BusSettings, { maxWidth }: HostInfo): void {
  if (!isWithin(clockHz, 1, 1e9)) refuse('a clock must be whole hertz, above 0');
  if (![1, 4, 8].includes(width) || width > maxWidth)
    refuse(`this controller has no ${width}-bit bus`);
}
