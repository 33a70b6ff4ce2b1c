import { hasCode, MmcsdError } from '../../../common/errors.js';
import { type Bus, SLOW_CLOCK_HZ } from './bus.js';
import { selectCard, sendStatus, stopTransmission } from './commands.js';
import { isTransient } from './explain.js';
import type { Limits } from './limits.js';
import { APP_CMD, ERRORS, stateOf } from './status.js';

/** Some eMMC parts garble their status for a short time after a switch. */
const MOST_MISSES = 8;
const MOST_COMMANDS = 12;
const LOOK_US = 1000;

/** Undefined if no good answer comes, even at the slowest clock, at which the bus is then left. */
export async function readStatus(bus: Bus, rca: number): Promise<number | undefined> {
  for (let misses = 0; misses < MOST_MISSES; misses++) {
    if (misses === 2) await bus.configure({ ...bus.settings, clockHz: SLOW_CLOCK_HZ });
    if (misses > 0) await bus.host.sleep(misses * LOOK_US);
    try {
      return await bus.ask([sendStatus(rca)]);
    } catch (error) {
      if (!isTransient(error)) throw error;
    }
  }
  return undefined;
}

async function walkToTran(bus: Bus, rca: number, limits: Limits): Promise<number | undefined> {
  const deadline = bus.host.now() + limits.busyTimeoutMs * 1000;
  let errors = 0;
  for (let sent = 0; sent < MOST_COMMANDS;) {
    const status = await readStatus(bus, rca);
    if (status === undefined) return undefined;
    errors |= status & ERRORS;
    const state = stateOf(status);
    // With APP_CMD, an earlier CMD55 has turned this CMD13 into ACMD13.
    if (state === 'tran' && !(status & APP_CMD)) return (status | errors) >>> 0;
    if (state === 'prg' || state === 'dis') {
      if (bus.host.now() > deadline) {
        const message =
          'the card never finishes programming; switch its power off and on, and check its supply';
        throw new MmcsdError('BUSY_TIMEOUT', message, { command: 'CMD13', status });
      }
      await bus.host.sleep(LOOK_US);
      continue;
    }
    sent++;
    if (state === 'tran') continue;
    try {
      const command = state === 'stby' ? selectCard(rca) : stopTransmission(state === 'rcv');
      errors |= (await bus.ask([command], limits)) & ERRORS;
    } catch (error) {
      if (!isTransient(error)) throw error;
    }
  }
  return undefined;
}

/**
 * Brings a card back to `tran` from wherever a failure left it. Resolves to its status, with every
 * error that it reported on the way; or, having forgotten the card, to undefined.
 */
export async function resync(bus: Bus, rca: number, limits: Limits): Promise<number | undefined> {
  const { settings } = bus;
  try {
    const status = await walkToTran(bus, rca, limits);
    if (status === undefined) bus.forget();
    else if (bus.settings !== settings) await bus.configure(settings);
    return status;
  } catch (error) {
    if (hasCode(error, 'BUSY_TIMEOUT')) bus.forget();
    throw error;
  }
}

/** Tries a short exchange that is safe to repeat a few times, with the card in `tran` before each. */
export async function retryWithResync<T>(
  bus: Bus,
  rca: number,
  exchange: () => Promise<T>,
): Promise<T> {
  for (let retry = 0; ; retry++) {
    try {
      return await exchange();
    } catch (error) {
      if (!isTransient(error)) throw error;
      const isBack = (await resync(bus, rca, bus.limits)) !== undefined;
      if (!isBack || retry >= bus.limits.retries) throw error;
      bus.report('retry', error, 'trying again');
    }
  }
}
