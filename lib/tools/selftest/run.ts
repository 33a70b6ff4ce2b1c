// What the parts of one self-test share: the way to the card, and the results so far.
import { type Cancellation, MmcsdError } from '../../common/errors.js';
import type { Runtime } from '../../common/files.js';
import { type BytesEqual, equalByCrc } from '../../common/sectors.js';
import { using } from '../../common/using.js';
import type { Card } from '../../driver/card/card.js';
import type { CardInfo } from '../../driver/card/info.js';
import type { DriverOptions } from '../../driver/card/options.js';
import { Slot } from '../../driver/card/slot.js';
import type { Host } from '../../driver/host/host.js';
import type { LocalBoard } from '../../driver/soc/local-board.js';
import { type Experiment, finding, runExperiments } from './experiment.js';
import { asResult, type Mode, type ModeResult, type SelftestFinding, skipped } from './report.js';
import { TestRig } from './rig.js';

export interface SelftestInputs {
  readonly runtime: Runtime;
  /** A `mode` or `wait` among these leaves the other out. */
  readonly options: DriverOptions;
  /** Absent over a link. */
  readonly localBoard: LocalBoard | undefined;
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

export class SelftestRun {
  readonly same: BytesEqual;
  readonly findings: SelftestFinding[] = [];
  readonly modes: readonly ModeResult[] = MODES.map((mode) => ({
    ...mode,
    read: skipped('another mode was asked for'),
    write: skipped('its reads have not passed'),
  }));
  /** As the first mode found it. */
  card: CardInfo | undefined;

  constructor(readonly inputs: SelftestInputs) {
    this.same = equalByCrc(inputs.runtime.crc32);
  }

  get readers(): ModeResult[] {
    return this.modes.filter(({ read }) => read.status === 'passed');
  }

  async withCard<T>({ mode, wait }: Mode, use: (card: Card) => Promise<T>): Promise<T> {
    const options = { ...this.inputs.options, mode, wait };
    const host = await this.inputs.openHost(options);
    return using(await new Slot(host, options).soleCard(), async (card) => {
      await this.admit(card);
      return await use(card);
    });
  }

  /** Gives each experiment a finding, if only the reason why it did not run. */
  async experiment<Given>(
    localBoard: LocalBoard,
    experiments: readonly Experiment<Given>[],
    given: Given,
  ): Promise<void> {
    const { findings, inputs } = this;
    const before = findings.length;
    try {
      await TestRig.with(localBoard, inputs.options, async (rig) => {
        await this.admit(rig.card);
        await runExperiments(rig, experiments, given, findings, inputs);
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
    const { password } = this.inputs;
    if (password && card.info.locked) await card.unlock(password);
    if ((this.card ??= card.info).registers.cid === card.info.registers.cid) return;
    const message = 'another card is now in the slot, and it has been left untouched; start again';
    throw new MmcsdError('CARD_CHANGED', message);
  }
}
