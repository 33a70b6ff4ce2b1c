// Turns what the host saw into an error that says what happened and what to try.
import { type ErrorCode, type Evidence, hasCode, MmcsdError } from '../../../common/errors.js';
import type { BusRequest, FaultCode, Reply } from '../../host/host.js';
import { nameOf } from './commands.js';
import * as Status from './status.js';

const WIRING = 'reseat the card, or try a lower --clock or --width 1';
const CARD = 'the card may be failing or short of power: `mmcsd diagnose` can tell';

const FAULTS: Record<Exclude<FaultCode, 'CARD_ERROR'>, string> = {
  RESPONSE_TIMEOUT: 'got no response; check that the card is seated and powered',
  RESPONSE_CRC: `got a response that failed its CRC; ${WIRING}`,
  DATA_TIMEOUT: `got no data in time; ${CARD}`,
  DATA_CRC: `read data that failed its CRC; ${WIRING}`,
  WRITE_TIMEOUT: `got no answer to a written block; ${CARD}`,
  WRITE_CRC: `wrote a block that the card refused for its CRC; ${WIRING}`,
  WRITE_UNCONFIRMED: `followed a write whose last block did not arrive; ${CARD}`,
  BUSY_TIMEOUT:
    'found the card busy for too long; switch its power off and on, and check its supply',
  DMA_FAILED:
    'was not served by EDMA; check that nothing else uses its channels, or try --mode pio',
  CONTROLLER_STALLED:
    'was never finished by the controller; run `mmcsd doctor`, and reseat the card',
  SKIPPED: 'was not sent, since the request before it failed; send it again',
};

function subject({ command = 'a command', sector }: Evidence): string {
  return sector === undefined ? command : `${command} at sector ${sector}`;
}

export function explainStatus(evidence: Evidence & { status: number }): MmcsdError {
  const { status } = evidence;
  const error = (code: ErrorCode, advice: string): MmcsdError => {
    const message = `${subject(evidence)} failed, with the card reporting ${Status.describeStatus(status)}; ${advice}`;
    return new MmcsdError(code, message, evidence);
  };
  if (status & Status.LOCK_UNLOCK_FAILED) {
    const message =
      'the card refused the password (LOCK_UNLOCK_FAILED); check it, and whether the card has one at all';
    return new MmcsdError('WRONG_PASSWORD', message, evidence);
  }
  if (status & Status.PROTECTED)
    return error('WRITE_PROTECTED', 'lift the protection, or use another card');
  return error('CARD_ERROR', CARD);
}

export type FailedReply = Reply & Required<Pick<Reply, 'fault'>>;

export function hasFailed(reply: Reply): reply is FailedReply {
  return reply.fault !== undefined;
}

export function explain(
  request: BusRequest,
  { fault, answers }: FailedReply,
  sector?: number,
): MmcsdError {
  const at = Math.max(answers.length - 1, 0);
  const status = request.commands[at]?.expect ? answers[at]?.words[0] : undefined;
  const evidence = {
    command: nameOf(request.commands, at),
    ...(sector !== undefined && { sector }),
    ...(status !== undefined && { status }),
    controllerStatus: fault.controllerStatus,
  };
  if (fault.code === 'CARD_ERROR') return explainStatus({ ...evidence, status: status ?? 0 });
  return new MmcsdError(fault.code, `${subject(evidence)} ${FAULTS[fault.code]}`, evidence);
}

/** The same error, with more evidence and perhaps a remark before its advice. */
export function amend(error: MmcsdError, evidence: Evidence, remark: string = ''): MmcsdError {
  const message = remark
    ? error.message.replace(/;|$/, (end) => ` (${remark})${end}`)
    : error.message;
  const options = error.cause === undefined ? {} : { cause: error.cause };
  return new MmcsdError(error.code, message, { ...error.evidence, ...evidence }, options);
}

/** What a slower or narrower bus might cure. */
export function isBusFault(error: unknown): boolean {
  const codes = ['RESPONSE_TIMEOUT', 'RESPONSE_CRC', 'DATA_TIMEOUT', 'DATA_CRC'] as const;
  return hasCode(error, ...codes, 'WRITE_TIMEOUT', 'WRITE_CRC', 'CONTROLLER_STALLED');
}

/** What another try might cure. */
export function isTransient(error: unknown): error is MmcsdError & { code: FaultCode } {
  return (
    isBusFault(error) ||
    hasCode(error, 'WRITE_UNCONFIRMED', 'BUSY_TIMEOUT', 'DMA_FAILED', 'CARD_ERROR')
  );
}
