import { type MmcsdError, problemOf } from '../../../common/errors.js';
import { formatHertz } from '../../../common/quantity.js';
import type { RecoveryStep } from '../../block-device.js';
import type { BusRequest, BusSettings, Command, Host, Reply } from '../../host/host.js';
import type { Switches } from '../../soc/board.js';
import type { CardType } from '../registers/csd.js';
import { nameOf } from './commands.js';
import { type CardEvents, Emitter } from './events.js';
import { explain, hasFailed } from './explain.js';
import type { Limits } from './limits.js';

/** Every card takes this clock, in every state. */
export const SLOW_CLOCK_HZ = 400_000;
/** Any wiring that works at all works at this. */
export const SLOW_BUS: BusSettings = { clockHz: SLOW_CLOCK_HZ, width: 1 };

/** A card that is in `stby`, or has been selected since. */
export interface Identity {
  readonly type: CardType;
  readonly rca: number;
  readonly ocr: number;
  readonly cid: Uint8Array;
  readonly csd: Uint8Array;
  readonly isSectorAddressed: boolean;
  readonly powerUpUs: number;
}

/** What the cards on one bus share: the host, and what is known of their state. */
export class Bus {
  readonly events: Emitter<CardEvents> = new Emitter();
  readonly recoveries: Record<RecoveryStep, number> = {
    resync: 0,
    retry: 0,
    split: 0,
    lowerClock: 0,
    lowerWidth: 0,
    restoreBus: 0,
    identify: 0,
  };
  /** The cards of the last identification; undefined when it has to be done again. */
  identities: readonly Identity[] | undefined;
  identifications: number = 0;
  selected: Identity | undefined;
  /** Whose raw commands have left the bus in a state that only their sender knows. */
  inRawSequence: object | undefined;
  settings: BusSettings = SLOW_BUS;
  functionClockHz: number;
  /** Tells the selected card that the divider may now give another clock. */
  onRetimed: (() => void) | undefined;
  /** As of the last identification. A tab cannot be moved while its card is in the slot. */
  switches: Switches = {};

  constructor(
    readonly host: Host,
    readonly limits: Limits,
    private readonly ignoresLockTab: boolean = false,
  ) {
    this.functionClockHz = host.info.functionClockHz;
  }

  get isTabInForce(): boolean {
    return this.switches.isTabSet === true && !this.ignoresLockTab;
  }

  /** After this, nothing reaches a card until it has shown its CID again. */
  forget(): void {
    this.identities = this.selected = this.inRawSequence = undefined;
  }

  async configure(settings: BusSettings): Promise<BusSettings> {
    return (this.settings = await this.host.configure(settings));
  }

  request(commands: readonly Command[], limits: Limits, chained: boolean = false): BusRequest {
    const readTimeoutUs = limits.readTimeoutMs * 1000;
    return { commands, readTimeoutUs, busyTimeoutUs: limits.busyTimeoutMs * 1000, chained };
  }

  submit(request: BusRequest): Promise<Reply> {
    const reply = this.host.execute(request);
    return this.events.hasListeners('command')
      ? reply.then((seen) => this.trace(request, seen))
      : reply;
  }

  /** Resolves to the last command's response, or throws the explained fault. */
  async send(
    commands: readonly Command[],
    limits: Limits = this.limits,
    sector?: number,
  ): Promise<readonly number[]> {
    const request = this.request(commands, limits);
    const reply = await this.submit(request);
    if (reply.functionClockHz) this.noteFunctionClock(reply.functionClockHz);
    if (hasFailed(reply)) throw explain(request, reply, sector);
    return reply.answers.at(-1)?.words ?? [];
  }

  /** `send`, for a 48-bit response. */
  async ask(commands: readonly Command[], limits?: Limits): Promise<number> {
    return (await this.send(commands, limits))[0] ?? 0;
  }

  noteFunctionClock(hertz: number): void {
    const [from, to] = [this.functionClockHz, hertz].map(formatHertz);
    this.functionClockHz = hertz;
    this.onRetimed?.();
    const message = `the CPU's frequency changed, and the controller's clock with it, from ${from} to ${to}, so the card's clock has been set again; \`mmcsd doctor\` says how to keep it steady`;
    this.events.emit('warning', { message });
  }

  report(step: RecoveryStep, cause: MmcsdError, action: string): void {
    this.recoveries[step]++;
    const message = `${problemOf(cause)}; ${action}`;
    this.events.emit('recovery', {
      step,
      code: cause.code,
      sector: cause.evidence.sector,
      message,
    });
  }

  private trace({ commands }: BusRequest, reply: Reply): Reply {
    const { answers, fault } = reply;
    answers.forEach(({ words, endUs }, at) => {
      this.events.emit('command', {
        ...this.settings,
        command: nameOf(commands, at),
        argument: commands[at]?.argument ?? 0,
        response: words,
        bytes: commands[at]?.data?.bytes.length ?? 0,
        startUs: answers[at - 1]?.endUs ?? reply.startUs,
        endUs,
        ...(fault && at === answers.length - 1 && { error: fault.code }),
      });
    });
    return reply;
  }
}
