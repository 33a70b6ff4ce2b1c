// One small function for each command, under its name in the specifications.
import type { Command, DataPhase, Match } from '../../host/host.js';
import { APP_CMD, ERRORS, STATE_MASK, stateBits } from './status.js';

export const NO_ERRORS: Match = { mask: ERRORS, value: 0 };
const PROGRAMMING: Match = { mask: ERRORS | STATE_MASK, value: stateBits('prg') };
const READY: Match = { mask: ERRORS | STATE_MASK, value: stateBits('tran') };

/** The commands that program or erase without a data phase. */
export const CHANGING = new Set([28, 29, 38]);

function addressed(rca: number): number {
  return rca * 0x10000;
}

function r1(index: number, argument: number, data?: DataPhase): Command {
  return { index, argument, response: 'r1', data, expect: NO_ERRORS };
}

function oneBlock(toCard: boolean, bytes: Uint8Array): DataPhase {
  return { toCard, bytes, blockBytes: bytes.length };
}

export function application(rca: number, command: Command): Command[] {
  const expect = { mask: APP_CMD, value: APP_CMD };
  return [{ index: 55, argument: addressed(rca), response: 'r1', expect }, command];
}

/** `CMD18`, or `ACMD41` for one that follows CMD55. */
export function nameOf(commands: readonly Command[], at: number): string {
  return `${commands[at - 1]?.index === 55 ? 'A' : ''}CMD${commands[at]?.index ?? '?'}`;
}

export function goIdleState(whileBusy: boolean): Command {
  return { index: 0, argument: 0, response: 'none', startUpClocks: true, whileBusy };
}

export function sendOpCond(ocr: number): Command {
  return { index: 1, argument: ocr, response: 'r3', openDrain: true };
}

export function allSendCid(openDrain: boolean): Command {
  return { index: 2, argument: 0, response: 'r2', openDrain };
}

export function sendRelativeAddr(): Command {
  return { index: 3, argument: 0, response: 'r1' };
}

export function setRelativeAddr(rca: number): Command {
  return { index: 3, argument: addressed(rca), response: 'r1', openDrain: true };
}

/** SD's CMD6, for function group 1. */
export function switchFunc(mode: 'ask' | 'switch', accessMode: number, into: Uint8Array): Command {
  return r1(6, (mode === 'ask' ? 0x00fffff0 : 0x80fffff0) + accessMode, oneBlock(false, into));
}

/** MMC's CMD6, which writes one byte of EXT_CSD. */
export function switchByte(index: number, value: number): Command {
  return { ...r1(6, (3 << 24) | (index << 16) | (value << 8)), response: 'r1b' };
}

export function selectCard(rca: number): Command {
  return { index: 7, argument: addressed(rca), response: rca === 0 ? 'none' : 'r1' };
}

export function sendIfCond(pattern: number): Command {
  return { index: 8, argument: pattern, response: 'r1' };
}

export function sendExtCsd(into: Uint8Array): Command {
  // U-Boot found that some eMMC parts need this pause.
  return r1(8, 0, { ...oneBlock(false, into), settleUs: 600 });
}

export function sendCsd(rca: number): Command {
  return { index: 9, argument: addressed(rca), response: 'r2' };
}

export function stopTransmission(afterWrite: boolean, expect?: Match): Command {
  return { index: 12, argument: 0, response: afterWrite ? 'r1b' : 'r1', whileBusy: true, expect };
}

export function sendStatus(rca: number): Command {
  return { index: 13, argument: addressed(rca), response: 'r1', whileBusy: true };
}

/** CMD13 until programming is over. It fails unless the card is then in `tran`, with no error. */
export function awaitTran(rca: number, ignored: number = 0): Command {
  const expect = ignored ? { mask: READY.mask & ~ignored, value: READY.value } : READY;
  return { index: 13, argument: addressed(rca), response: 'r1', repeatWhile: PROGRAMMING, expect };
}

export function setBlocklen(bytes: number): Command {
  return r1(16, bytes);
}

/** CMD17, 18, 24 or 25; for a stream, CMD11 or CMD20. */
export function moveBlocks(address: number, data: DataPhase): Command {
  if (data.framing === 'stream') return r1(data.toCard ? 20 : 11, address, data);
  return r1((data.toCard ? 24 : 17) + (data.stopFollows ? 1 : 0), address, data);
}

export function programCsd(csd: Uint8Array): Command {
  return r1(27, 0, oneBlock(true, csd));
}

/** A plain erase. Discard, trim and secure erase are broken on some cards that offer them. */
export function erase(isSd: boolean, first: number, last: number): Command[] {
  return [r1(isSd ? 32 : 35, first), r1(isSd ? 33 : 36, last), { ...r1(38, 0), response: 'r1b' }];
}

export function lockUnlock(block: Uint8Array): Command {
  return r1(42, 0, oneBlock(true, block));
}

export function setBusWidth(rca: number, isWide: boolean): Command[] {
  return application(rca, r1(6, isWide ? 2 : 0));
}

export function sdStatus(rca: number, into: Uint8Array): Command[] {
  return application(rca, r1(13, 0, oneBlock(false, into)));
}

export function sendNumWrBlocks(rca: number, into: Uint8Array): Command[] {
  return application(rca, r1(22, 0, oneBlock(false, into)));
}

export function sdSendOpCond(ocr: number): Command[] {
  return application(0, { index: 41, argument: ocr, response: 'r3' });
}

export function sendScr(rca: number, into: Uint8Array): Command[] {
  return application(rca, r1(51, 0, oneBlock(false, into)));
}
