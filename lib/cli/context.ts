import type { Command } from 'commander';
import { badInput, MmcsdError, refuseArgument, throwIfAborted } from '../common/errors.js';
import { isSameFile } from '../common/files.js';
import { formatBytes, KIB } from '../common/quantity.js';
import { decodeText, printable } from '../common/text.js';
import { using } from '../common/using.js';
import type { RecoveryStep } from '../driver/block-device.js';
import type { Card } from '../driver/card/card.js';
import type { CardInfo } from '../driver/card/info.js';
import { passwordBytes } from '../driver/card/operations/protection.js';
import type { DriverOptions } from '../driver/card/options.js';
import type { CommandEvent, RecoveryEvent } from '../driver/card/protocol/events.js';
import { Slot } from '../driver/card/slot.js';
import type { Environment } from './environment.js';
import { readSmallFile } from './files.js';
import { type CommonFlags, driverOptions } from './flags.js';
import { StatusLine } from './progress.js';
import { tracer } from './trace.js';

export interface Result {
  /** What `--json` prints. */
  readonly json: object;
  /** What people get instead. */
  readonly text: string;
  readonly exitStatus?: number;
  /** Standard output holds the command's data, so `text` goes to standard error. */
  readonly isOutputTaken?: boolean;
}

export interface CommandSpec<Flags = object> {
  /** Its name and arguments, as `write <file>`. */
  readonly usage: string;
  readonly summary: string;
  /** Which of the shared flags it takes: a card's include a controller's. */
  readonly needs: 'nothing' | 'controller' | 'card';
  define?(command: Command): void;
  run(context: Context<Flags>, ...args: string[]): Promise<Result>;
}

/** A dying card can need thousands of steps. They are all counted, and the first few shown. */
const MOST_RECOVERIES_SHOWN = 20;

export function nameCard({ kind, productName, capacityBytes }: CardInfo): string {
  return `${formatBytes(capacityBytes)} ${kind} "${printable(productName)}"`;
}

/** What one run of a command has to work with. */
export class Context<Flags = object> {
  readonly status: StatusLine;
  readonly recoveries: Partial<Record<RecoveryStep, number>> = {};
  private shown: number = 0;
  private hasWarned: boolean = false;

  constructor(
    readonly environment: Environment,
    readonly flags: Flags & CommonFlags,
  ) {
    this.status = new StatusLine(environment);
  }

  /** What the flags ask of the driver, with listeners that show its recoveries. */
  driverOptions(): DriverOptions {
    const describe = tracer();
    const trace = (event: CommandEvent): void => this.status.say(describe(event));
    return {
      ...driverOptions(this.flags),
      on: {
        recovery: (event) => this.noteRecovery(event),
        warning: ({ message }) => this.warnOnce(message),
        ...(this.flags.trace && { command: trace }),
      },
    };
  }

  async withSlot<T>(use: (slot: Slot) => Promise<T>): Promise<T> {
    const options = this.driverOptions();
    const host = await this.environment.openHost(options, this.flags);
    return using(new Slot(host, options), (slot) => use(slot).finally(() => this.status.clear()));
  }

  /** Opens the card, and unlocks it if it is locked and a password was given. */
  async withCard<T>(use: (card: Card) => Promise<T>): Promise<T> {
    const password = await this.password(this.flags.password, this.flags.passwordFile);
    return this.withSlot(async (slot) => {
      const card = await slot.soleCard();
      if (password && card.info.locked) await card.unlock(password);
      return use(card);
    });
  }

  async password(
    text: string | undefined,
    file: string | undefined,
  ): Promise<Uint8Array | undefined> {
    if (file === undefined) return text === undefined ? undefined : passwordBytes(text);
    const whole = decodeText(await readSmallFile(this.environment, file, KIB), printable(file));
    const [line = '', ...more] = whole.split('\n').filter((each) => each.trim());
    // A wrong guess about spaces could set a password that nobody knows.
    if (line && line === line.trim() && more.length === 0) return passwordBytes(line);
    const flaw =
      more.length > 0 ? 'has several lines' : line ? 'has spaces round its text' : 'is empty';
    throw badInput(`${printable(file)} ${flaw}; keep only the password in it`);
  }

  async refuseCardFile(path: string, cardFile: string | undefined = this.flags.sim): Promise<void> {
    if (cardFile === undefined) return;
    const { files } = this.environment.runtime;
    if (path !== cardFile && !(await isSameFile(files, path, cardFile))) return;
    refuseArgument(`${printable(path)} is the simulated card itself; name another file`);
  }

  /** For before the card is opened: refuses at once if `confirm` would have nobody to ask. */
  checkConfirmable(canAsk: boolean = true): void {
    if (this.flags.yes || (canAsk && this.environment.ask)) return;
    throw new MmcsdError(
      'NOT_CONFIRMED',
      'this changes the card, and there is no terminal to ask on; add --yes',
    );
  }

  async confirm(question: string): Promise<void> {
    if (this.flags.yes) return;
    const answer = (await this.environment.ask?.(`${question} [y/N] `)) ?? '';
    throwIfAborted(this.environment.signal);
    if (/^y(es)?$/i.test(answer.trim())) return;
    throw new MmcsdError('NOT_CONFIRMED', 'nothing was changed; answer y, or add --yes');
  }

  /** A governor may change the clock many times a second. */
  private warnOnce(message: string): void {
    if (!this.hasWarned) this.status.say(`warning: ${message}`);
    this.hasWarned = true;
  }

  private noteRecovery({ step, message }: RecoveryEvent): void {
    this.recoveries[step] = (this.recoveries[step] ?? 0) + 1;
    if (++this.shown <= MOST_RECOVERIES_SHOWN) this.status.say(`warning: ${message}`);
    else if (this.shown === MOST_RECOVERIES_SHOWN + 1)
      this.status.say('warning: further steps of recovery are only counted');
  }
}
