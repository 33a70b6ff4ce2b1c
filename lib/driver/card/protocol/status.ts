// The card status that R1 responses carry.

// prettier-ignore
const BITS = {
  OUT_OF_RANGE: 31, ADDRESS_ERROR: 30, BLOCK_LEN_ERROR: 29, ERASE_SEQ_ERROR: 28, ERASE_PARAM: 27,
  WP_VIOLATION: 26, CARD_IS_LOCKED: 25, LOCK_UNLOCK_FAILED: 24, COM_CRC_ERROR: 23,
  ILLEGAL_COMMAND: 22, CARD_ECC_FAILED: 21, CC_ERROR: 20, ERROR: 19, UNDERRUN: 18, OVERRUN: 17,
  CSD_OVERWRITE: 16, WP_ERASE_SKIP: 15, CARD_ECC_DISABLED: 14, ERASE_RESET: 13, READY_FOR_DATA: 8,
  SWITCH_ERROR: 7, EXCEPTION_EVENT: 6, APP_CMD: 5, AKE_SEQ_ERROR: 3,
};

export function statusMask(...names: (keyof typeof BITS)[]): number {
  return names.reduce((mask, name) => mask | (1 << BITS[name]), 0);
}

export const OUT_OF_RANGE = statusMask('OUT_OF_RANGE');
export const CARD_IS_LOCKED = statusMask('CARD_IS_LOCKED');
export const LOCK_UNLOCK_FAILED = statusMask('LOCK_UNLOCK_FAILED');
export const APP_CMD = statusMask('APP_CMD');
export const PROTECTED = statusMask('WP_VIOLATION', 'WP_ERASE_SKIP');

/** COM_CRC_ERROR and ILLEGAL_COMMAND are left out: they are about an earlier, unanswered command. */
export const ERRORS =
  OUT_OF_RANGE |
  PROTECTED |
  LOCK_UNLOCK_FAILED |
  statusMask(
    'ADDRESS_ERROR',
    'BLOCK_LEN_ERROR',
    'ERASE_SEQ_ERROR',
    'ERASE_PARAM',
    'CSD_OVERWRITE',
  ) |
  statusMask('CARD_ECC_FAILED', 'CC_ERROR', 'ERROR', 'UNDERRUN', 'OVERRUN', 'SWITCH_ERROR');

const STATES = ['idle', 'ready', 'ident', 'stby', 'tran', 'data', 'rcv', 'prg', 'dis'] as const;
export type CardState = (typeof STATES)[number];

export const STATE_MASK = 0xf << 9;

export function stateBits(state: CardState): number {
  return STATES.indexOf(state) << 9;
}

export function stateOf(status: number): CardState | undefined {
  return STATES[(status & STATE_MASK) >> 9];
}

/** Such as `tran, READY_FOR_DATA`. */
export function describeStatus(status: number): string {
  const set = Object.entries(BITS).filter(([, bit]) => (status >>> bit) & 1);
  return [stateOf(status) ?? 'unknown state', ...set.map(([name]) => name)].join(', ');
}
