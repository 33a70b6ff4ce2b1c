import { checkChoice, checkKeys, checkWhole } from '../../common/checks.js';
import type { BusSettings, BusWidth, HostInfo } from '../host/host.js';
import { checkControllerOptions, type ControllerOptions, LINKED_KEYS } from '../host/options.js';
import { type CardEvents, EVENT_NAMES, type Listeners } from './protocol/events.js';
import { DEFAULT_LIMITS, type Limits, withLimits } from './protocol/limits.js';

/** How cards are driven, wherever the controller is. */
export interface CardOptions {
  /** The most to use. By default, the best that the card allows. */
  readonly clockHz?: number;
  /** The most to use: 4 by default. Ask for 8 only where the board has all the lines. */
  readonly width?: BusWidth;
  readonly limits?: Partial<Limits>;
  /** Stops the module's clock whenever no call is waiting. */
  readonly powerSave?: boolean;
  /** Writes to a card although the slot's switch says that its lock tab is set. */
  readonly ignoreLockTab?: boolean;
  /** Listeners that also hear what happens while a card is identified. */
  readonly on?: Listeners<CardEvents>;
}

/** What `open` takes on every runtime. */
export type DriverOptions = CardOptions & ControllerOptions;

/** No divider of these chips goes much lower, so a smaller figure is a slip such as 25 for 25 MHz. */
export const LOWEST_CLOCK_HZ = 100_000;

/** The most that the options and the slot's wiring allow. */
export function busLimit({ clockHz = 1e9, width = 4 }: CardOptions, info: HostInfo): BusSettings {
  return {
    clockHz: Math.min(clockHz, info.maxClockHz ?? Infinity),
    width: Math.min(width, info.maxWidth) as BusWidth,
  };
}

/** `otherKeys` are those that the runtime adds. */
export function checkDriverOptions(
  options: DriverOptions,
  otherKeys: readonly string[] = [],
): void {
  const keys = ['clockHz', 'width', 'limits', 'powerSave', 'ignoreLockTab', 'on', 'dmaBuffer'];
  checkKeys(options, 'the options', [...otherKeys, ...LINKED_KEYS, ...keys]);
  checkControllerOptions(options);
  checkWhole(options.clockHz ?? LOWEST_CLOCK_HZ, 'the clock in Hz', LOWEST_CLOCK_HZ);
  checkChoice(options.width, 'width', [1, 4, 8]);
  checkChoice(options.powerSave, 'powerSave', [true, false]);
  checkChoice(options.ignoreLockTab, 'ignoreLockTab', [true, false]);
  checkKeys(options.on ?? {}, 'the listeners', EVENT_NAMES);
  withLimits(DEFAULT_LIMITS, options.limits);
}
