// What the parts of one self-test share: the way to the card, and the results so far.
import { type Cancellation, MmcsdError } from '../../common/errors.js';
import type { Runtime } from '../../common/runtime.js';
import { Card } from '../../driver/card/card.js';
import type { CardInfo } from '../../driver/card/info.js';
import type { DriverOptions } from '../../driver/card/options.js';
import { Slot } from '../../driver/card/slot.js';
import type { Host } from '../../driver/host/host.js';
import { type Same, sameBy } from './bytes.js';
import { conduct, type Experiment, finding } from './experiment.js';
import type { Machine } from './local-board.js';
import { asResult, type Finding, type Mode, type ModeResult, skipped } from './report.js';
import { Lab } from './rig.js';

export interface Setting {
  readonly runtime: Runtime;
  /** A `mode` or `wait` among these leaves the other out. */
  readonly options: DriverOptions;
  /** Absent over a link. */
  readonly machine: Machine | undefined;
  readonly openHost: (options: DriverOptions) => Promise<Host>;
  readonly password?: Uint8Array;
  /** Resolves to why the card may not be written, if it may not. */
  readonly refuseWrites: (card: CardInfo) => Promise<string | undefined>;
  /** The first of the sectors to use, in place of blank ones outside the partitions. */
  readonly scratch?: number;
  readonly journal?: string;
  /** Stops the test with `ABORTED`, once the card has been restored. */
  readonly signal: Cancellation;
  readonly onStep: (step: string) => void;
}

/** From the one that needs the least of the hardware. */
const MODES: readonly Mode[] = [
  { mode: 'pio', wait: 'poll' },
  { mode: 'pio', wait: 'irq' },
  { mode: 'dma', wait: 'poll' },
  { mode: 'dma', wait: 'irq' },
];

/** Recovery would hide a fault, and would repeat a write that has gone wrong. */
export const ONCE = { limits: { retries: 0 } };

export class Run {
  readonly same: Same;
  readonly findings: Finding[] = [];
  readonly modes: readonly ModeResult[] = MODES.map((mode) => ({
    ...mode,
    read: skipped('another mode was asked for'),
    write: skipped('its reads have not passed'),
  }));
  /** As the first mode found it. */
  card: CardInfo | undefined;

  constructor(readonly setting: Setting) {
    this.same = sameBy(setting.runtime.crc32);
  }

  get readers(): ModeResult[] {
    return this.modes.filter(({ read }) => read.status === 'passed');
  }

  async withCard<T>({ mode, wait }: Mode, use: (card: Card) => Promise<T>): Promise<T> {
    const options = { ...this.setting.options, mode, wait };
    const host = await this.setting.openHost(options);
    const card = await new Slot(host, options, (parts) => new Card(parts)).soleCard();
    try {
      await this.admit(card);
      return await use(card);
    } finally {
      await card.close();
    }
  }

  /** Gives each experiment a finding, if only the reason why it did not run. */
  async experiment<Given>(
    machine: Machine,
    experiments: readonly Experiment<Given>[],
    given: Given,
  ): Promise<void> {
    const { findings, setting } = this;
    const before = findings.length;
    try {
      await Lab.with(machine, setting.options, async (lab) => {
        await this.admit(lab.card);
        await conduct(lab, experiments, given, findings, setting);
      });
    } catch (error) {
      const seen = asResult(error).message;
      this.omit(experiments.slice(findings.length - before), 'the experiments were cut short');
      const claim = 'The card and the controller come back from each experiment';
      findings.push({ id: 'recovers', claim, relied: true, answer: false, seen });
    }
  }

  omit(experiments: readonly Experiment<never>[], seen: string): void {
    this.findings.push(...experiments.map((experiment) => finding(experiment, { seen })));
  }

  private async admit(card: Card): Promise<void> {
    const { password } = this.setting;
    if (password && card.info.locked) await card.unlock(password);
    if ((this.card ??= card.info).registers.cid === card.info.registers.cid) return;
    const message = 'another card is now in the slot, and it has been left untouched; start again';
    throw new MmcsdError('CARD_CHANGED', message);
  }
}
