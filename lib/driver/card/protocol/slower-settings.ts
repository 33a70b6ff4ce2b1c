import type { MmcsdError } from '../../../common/errors.js';
import { formatHertz } from '../../../common/quantity.js';
import type { BusSettings, BusWidth } from '../../host/host.js';
import { type Bus, SLOW_CLOCK_HZ } from './bus.js';

const CLOCKS_HZ = [25e6, 12.5e6, 6e6, 2e6, SLOW_CLOCK_HZ];
const WIDTHS: readonly BusWidth[] = [8, 4, 1];

/** What to try below `from`: lower clocks, then each narrower bus from the top clock down. */
export function slowerSettings(from: BusSettings, topClockHz: number): BusSettings[] {
  // A divider seldom gives the round figure, so a clock must be clearly lower to be a new one.
  const below = (clockHz: number): number[] => CLOCKS_HZ.filter((lower) => lower < 0.9 * clockHz);
  return WIDTHS.filter((width) => width <= from.width).flatMap((width) => {
    const clocks = width === from.width ? below(from.clockHz) : [topClockHz, ...below(topClockHz)];
    return clocks.map((clockHz) => ({ clockHz, width }));
  });
}

export function describeBus({ clockHz, width }: BusSettings): string {
  return `${width}-bit at ${formatHertz(clockHz)}`;
}

export function reportLowering(
  bus: Bus,
  cause: MmcsdError,
  from: BusSettings,
  to: BusSettings,
): void {
  const step = to.width < from.width ? 'lowerWidth' : 'lowerClock';
  bus.report(step, cause, `trying ${to.width}-bit at up to ${formatHertz(to.clockHz)}`);
}
