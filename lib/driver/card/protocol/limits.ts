import { refuseArgument } from '../../../common/errors.js';

/** How patient the driver is. Times are on the board's clock. */
export interface Limits {
  /** Further tries at each step of recovery: 2. With 0, the first failure is final. */
  readonly retries: number;
  /** For each block that the card reads: 250. It doubles for each retry, up to four times this. */
  readonly readTimeoutMs: number;
  /** For each time that the card is busy: 3500. An erase gets the card's own figure on top. */
  readonly busyTimeoutMs: number;
  /** For the card to power up: 5000. */
  readonly powerUpTimeoutMs: number;
  /** No further step of recovery starts this long after a failure: 30000. */
  readonly recoveryTimeoutMs: number;
}

// The specification allows 100 ms, 250 ms and 1 s, and real cards are known to exceed each.
export const DEFAULT_LIMITS: Limits = {
  retries: 2,
  readTimeoutMs: 250,
  busyTimeoutMs: 3500,
  powerUpTimeoutMs: 5000,
  recoveryTimeoutMs: 30_000,
};

export function withLimits(base: Limits, changes: Partial<Limits> | undefined): Limits {
  if (!changes) return base;
  const limits = { ...base };
  for (const [name, value] of Object.entries<number | undefined>(changes)) {
    if (!Object.hasOwn(base, name)) {
      refuseArgument(`there is no limit "${name}"; use ${Object.keys(base).join(', ')}`);
    }
    if (value === undefined) continue;
    const [least, most] = name === 'retries' ? [0, 100] : [1, 600_000];
    if (!Number.isInteger(value) || value < least || value > most) {
      refuseArgument(`${name} cannot be ${value}; give a whole number from ${least} to ${most}`);
    }
    limits[name as keyof Limits] = value;
  }
  return limits;
}
