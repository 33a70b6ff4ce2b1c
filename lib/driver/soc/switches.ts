// The slot's card-detect and lock-tab switches, which the controller has no inputs for.
import { messageOf, MmcsdError } from '../../common/errors.js';
import { parseInteger } from '../../common/quantity.js';
import type { Switches } from './board.js';
import { readCells } from './device-tree.js';
import { orUndefined, readText, type System } from './system.js';

export interface SwitchOptions {
  /** The line that is low while a card is in. By default, the device tree's. */
  readonly cardDetectGpio?: GpioLine;
  /** The line that is high while the lock tab is set. By default, the device tree's. */
  readonly lockTabGpio?: GpioLine;
}

/** A GPIO line of the chip: 16 times its bank, plus its number in the bank. */
export interface GpioLine {
  readonly line: number;
  /** It has the opposite level to the usual one. */
  readonly inverted?: boolean;
}

/** A line under Linux's number for it. */
interface Input {
  readonly number: number;
  readonly isActiveLow: boolean;
}

const GPIO = '/sys/class/gpio';
const GPIO_ACTIVE_LOW = 1;

/** `65` or `65:inverted`. */
export function parseGpioLine(text: string, name: string): GpioLine {
  const inverted = /:inverted$/i.test(text);
  return { line: parseInteger(text.replace(/:inverted$/i, ''), name), inverted };
}

function chips(system: System): string[] {
  return (system.list(GPIO) ?? []).flatMap((name) =>
    name.startsWith('gpiochip') ? [`${GPIO}/${name}`] : [],
  );
}

function baseOf(system: System, chip: string): number {
  return parseInt(readText(system, `${chip}/base`));
}

/** The line is held only for the moment, since the kernel's driver could not bind while it is. */
function isActive(system: System, { number, isActiveLow }: Input): boolean {
  const field = (name: string): string => readText(system, `${GPIO}/gpio${number}/${name}`).trim();
  const isExported = field('value') !== '';
  if (!isExported) system.write(`${GPIO}/export`, String(number));
  try {
    const value = field('value');
    if (!/^[01]$/.test(value)) throw new Error('it has no value');
    const isHigh = (value === '1') !== (field('active_low') === '1');
    return isHigh !== isActiveLow;
  } finally {
    if (!isExported) system.write(`${GPIO}/unexport`, String(number));
  }
}

/** A line that the user names must work: a lock tab that went unseen would let writes through. */
function namedInput(
  system: System,
  { line, inverted = false }: GpioLine,
  isActiveLow: boolean,
): () => boolean {
  const own = chips(system).filter((chip) =>
    /davinci|^1(e26|c67)000/i.test(readText(system, `${chip}/label`)),
  );
  const lines = own.reduce((sum, chip) => sum + parseInt(readText(system, `${chip}/ngpio`)), 0);
  const number = Math.min(...own.map((chip) => baseOf(system, chip))) + line;
  return () => {
    try {
      if (line >= lines) throw new Error(`${GPIO} shows ${lines} lines of the chip`);
      return isActive(system, { number, isActiveLow: isActiveLow !== inverted });
    } catch (cause) {
      const message = `GPIO line ${line} cannot be read (${messageOf(cause)}); check its number, and that the kernel has CONFIG_GPIO_SYSFS and does not use the line itself`;
      throw new MmcsdError('NO_ACCESS', message, {}, { cause });
    }
  };
}

function treeInput(
  system: System,
  node: string,
  name: 'cd' | 'wp',
): (() => boolean | undefined) | undefined {
  const has = (property: string): boolean => system.read(`${node}/${property}`) !== undefined;
  const [phandle, line, flags = 0] = readCells(system, `${node}/${name}-gpios`);
  if (line === undefined || (name === 'wp' ? has('disable-wp') : has('broken-cd')))
    return undefined;
  const chip = chips(system).find(
    (each) => readCells(system, `${each}/device/of_node/phandle`)[0] === phandle,
  );
  if (!chip) return undefined;
  const isActiveLow = ((flags & GPIO_ACTIVE_LOW) !== 0) !== has(`${name}-inverted`);
  return () =>
    orUndefined(() => isActive(system, { number: baseOf(system, chip) + line, isActiveLow }));
}

/** Undefined if neither switch is known. */
export function findSwitches(
  system: System,
  node: string | undefined,
  { cardDetectGpio, lockTabGpio }: SwitchOptions,
): (() => Switches) | undefined {
  const fromTree = (name: 'cd' | 'wp'): (() => boolean | undefined) | undefined =>
    node === undefined ? undefined : treeInput(system, node, name);
  const detect = cardDetectGpio ? namedInput(system, cardDetectGpio, true) : fromTree('cd');
  const tab = lockTabGpio ? namedInput(system, lockTabGpio, false) : fromTree('wp');
  return (detect ?? tab) && ((): Switches => ({ hasCard: detect?.(), isTabSet: tab?.() }));
}
