// The flags that several commands share.
import { type Command, Option } from 'commander';
import { checkChoice } from '../common/checks.js';
import { parseHertz, parseInteger, parseSectors } from '../common/quantity.js';
import { type Partition, PARTITIONS } from '../driver/block-device.js';
import { checkDriverOptions, type DriverOptions } from '../driver/card/options.js';
import type { Limits } from '../driver/card/protocol/limits.js';
import { SOC_NAMES } from '../driver/soc/board.js';
import { parseMemoryRange } from '../driver/soc/dma-buffer.js';
import type { BoardOptions } from '../driver/soc/preflight.js';
import { parseGpioLine } from '../driver/soc/switches.js';
import type { TargetFlags } from './environment.js';

type DriverFlags = BoardOptions & Pick<DriverOptions, 'mode' | 'wait' | 'width' | 'ignoreLockTab'>;

export interface CommonFlags extends TargetFlags, DriverFlags, Partial<Limits> {
  readonly json?: boolean;
  readonly yes?: boolean;
  readonly referenceClock?: number;
  readonly clock?: number;
  readonly password?: string;
  readonly passwordFile?: string;
  readonly trace?: boolean;
}

export interface RangeFlags {
  readonly lba: number;
  readonly count: number;
  readonly partition?: Partition;
}

/** A flag whose value goes through `parse`, which is told the flag's name for its errors. */
export function flag(
  usage: string,
  help: string,
  parse: (text: string, name: string) => unknown,
): Option {
  const option = new Option(usage, help);
  return option.argParser((text) => parse(text, option.long ?? usage));
}

/** A flag that takes one of a few words, in either case. */
export function choice(usage: string, help: string, words: readonly string[]): Option {
  return flag(usage, `${help}: ${words.join(', ')}`, (text, name) => {
    checkChoice(text.toLowerCase(), name, words);
    return text.toLowerCase();
  });
}

export function addOptions(command: Command, heading: string, options: readonly Option[]): void {
  for (const option of options) command.addOption(option.helpGroup(heading));
}

export function addRangeFlags(command: Command, hasCount: boolean = true): Command {
  const lba = flag('--lba <sector>', 'the first sector: 2048, 0x800 or 1MiB', parseSectors);
  const count = flag('--count <sectors>', 'how much: 8192, 0x2000 or 4MiB', parseSectors);
  command.addOption(lba.makeOptionMandatory());
  return hasCount ? command.addOption(count.makeOptionMandatory()) : command;
}

export function partitionFlag(): Option {
  return choice('--partition <name>', 'the area of an eMMC', PARTITIONS);
}

export function addControllerFlags(command: Command): void {
  addOptions(command, 'Controller:', [
    choice('--soc <chip>', 'the chip, if the OS does not say', SOC_NAMES),
    flag('--slot <n>', "which of the chip's controllers: 0 (default) or 1", parseInteger),
    new Option('--take-over', "borrow the controller from the kernel's driver, if that is safe"),
    choice('--mode <mode>', 'who moves the data', ['dma', 'pio']),
    choice('--wait <how>', 'how to wait', ['irq', 'poll']),
    flag('--dma-buffer <size@address>', 'memory outside System RAM, for EDMA', parseMemoryRange),
    flag('--reference-clock <hz>', "the board's crystal, if it is not the usual one", parseHertz),
    flag('--card-detect-gpio <line>', 'low while a card is in: 64, or 64:inverted', parseGpioLine),
    flag(
      '--lock-tab-gpio <line>',
      'high while the lock tab is set: 65, or 65:inverted',
      parseGpioLine,
    ),
  ]);
}

export function addCardFlags(command: Command): void {
  addOptions(command, 'Card:', [
    flag('--clock <hz>', 'the highest bus clock, such as 25MHz', parseHertz),
    flag('--width <lines>', 'the most data lines: 1, 4 (default) or 8', parseInteger),
    flag(
      '--retries <n>',
      'further tries at each step of recovery; 0 turns it off (2)',
      parseInteger,
    ),
    flag('--read-timeout-ms <ms>', 'for each block that is read (250)', parseInteger),
    flag('--busy-timeout-ms <ms>', 'for each time that the card is busy (3500)', parseInteger),
    flag('--recovery-timeout-ms <ms>', 'for getting past one failure (30000)', parseInteger),
    new Option(
      '--password <text>',
      "a locked card's password; other users can see it in ps",
    ).conflicts('passwordFile'),
    new Option('--password-file <file>', 'the same, from a file of one line'),
    new Option('--ignore-lock-tab', "write although the card's lock tab is set"),
    new Option('--trace', 'print each bus command on standard error'),
  ]);
}

export function driverOptions(flags: CommonFlags): DriverOptions {
  const { soc, slot, mode, wait, dmaBuffer, width } = flags;
  const { retries, readTimeoutMs, busyTimeoutMs, recoveryTimeoutMs } = flags;
  const limits = { retries, readTimeoutMs, busyTimeoutMs, recoveryTimeoutMs };
  const { takeOver, cardDetectGpio, lockTabGpio, ignoreLockTab } = flags;
  const board = { soc, slot, dmaBuffer, takeOver, cardDetectGpio, lockTabGpio };
  const clocks = { referenceHz: flags.referenceClock, clockHz: flags.clock };
  const options = { ...board, mode, wait, width, limits, ignoreLockTab, ...clocks };
  checkDriverOptions(options);
  return options;
}
