// The steps of a diagnosis, in order.
import { hasCode, type MmcsdError } from '../../../common/errors.js';
import type { Crc32 } from '../../../common/sectors.js';
import { describeCard, registersOf } from '../../../driver/card/info.js';
import { changeLock } from '../../../driver/card/operations/protection.js';
import { busLimit, type CardOptions } from '../../../driver/card/options.js';
import { Bus } from '../../../driver/card/protocol/bus.js';
import { DEFAULT_LIMITS, withLimits } from '../../../driver/card/protocol/limits.js';
import type { Session } from '../../../driver/card/protocol/session.js';
import { decodeRegisters } from '../../../driver/card/registers/decode.js';
import type { Host } from '../../../driver/host/host.js';
import { type PartitionTable, PartitionTableReader } from '../../disk/partition-table.js';
import type { ExaminedCard, SweepCell } from '../diagnosis.js';
import type { TimeBudget } from './budget.js';
import { BusErrorAnalysis, totalErrors } from './bus-errors.js';
import { CommandMonitor } from './command-monitor.js';
import { Findings } from './findings.js';
import { makerOf } from './makers.js';
import { explainOpening, explainSilence, type OpenProgress, openSafely } from './opening.js';
import { judgeRegisters } from './registers.js';
import { type ScanOptions, SurfaceScanner } from './scan.js';
import { SingleTryReader } from './single-try.js';
import { judgeSurface } from './surface.js';
import { BusSweep } from './sweep.js';

const MOST_PROBLEMS = 5;

export interface ExaminationOptions extends CardOptions, ScanOptions {
  readonly password?: Uint8Array;
}

export class Examination {
  readonly found: Findings = new Findings();
  card: ExaminedCard | undefined;
  partitionTable: PartitionTable | undefined;
  sweep: BusSweep | undefined;
  busErrors: BusErrorAnalysis | undefined;
  scan: SurfaceScanner | undefined;
  private isBusExplained: boolean = false;
  private readonly opening: OpenProgress = {};
  private readonly monitor: CommandMonitor = new CommandMonitor();
  private readonly bus: Bus;

  constructor(
    host: Host,
    private readonly budget: TimeBudget,
    private readonly crc32: Crc32,
    private readonly options: ExaminationOptions,
  ) {
    this.bus = new Bus(host, withLimits(DEFAULT_LIMITS, options.limits));
    this.bus.events.on('command', (event) => this.monitor.record(event));
    if (options.on?.warning) this.bus.events.on('warning', options.on.warning);
    if (options.on?.command) this.bus.events.on('command', options.on.command);
  }

  async run(): Promise<void> {
    const { found, monitor } = this;
    let late: MmcsdError | undefined;
    try {
      await this.examine();
    } catch (error) {
      if (hasCode(error, 'CARD_REMOVED', 'CARD_UNUSABLE')) {
        explainSilence(found, monitor, this.sweep?.reader.blocksRead);
      } else if (hasCode(error, 'ABORTED') && this.budget.leftUs <= 0) {
        late = error;
        this.concludeOutOfTime();
      } else {
        throw error;
      }
    }
    this.describe();
    if (this.scan && this.card) judgeSurface(found, this.scan.result, this.card);
    if (this.card) judgeRegisters(found, this.card);
    if (found.hasFault) return;
    if (late && !this.isClearSoFar) throw late;
    if (this.sweep) this.noteDoubts(this.sweep);
  }

  private noteDoubts(sweep: BusSweep): void {
    const { found } = this;
    const lines = sweep.untestedLines.map((line) => `DAT${line}`);
    if (lines.length > 0) {
      found.add({
        id: 'untested-lines',
        text: `The card is blank where it was compared, so a short from ${lines.join(' or ')} to ground would not show.`,
        advice: 'Run `probe`, or run this again once the card holds data.',
      });
    }
    const errors = totalErrors(sweep) + sweep.droppedErrors;
    if (errors === 0) return;
    found.add({
      id: 'glitch',
      text: `${errors === 1 ? 'One read' : `${errors} reads`} failed, and the same reads then passed.`,
      advice:
        'The driver retries such errors. If the board misbehaves again, run this with --full.',
    });
  }

  private async examine(): Promise<void> {
    const { bus, opening, options } = this;
    const { password } = options;
    await openSafely(bus, this.budget, busLimit(options, bus.host.info), opening);
    const { session } = opening;
    if (!session) {
      explainOpening(this.found, opening, this.monitor, bus);
      return;
    }
    if (password && session.capabilities.isLocked) await changeLock(session, 'unlock', password);
    this.describe();
    if (!session.capabilities.isLocked) await this.test(session);
  }

  private async test(session: Session): Promise<void> {
    const sweep = (this.sweep = new BusSweep(
      new SingleTryReader(session, this.monitor),
      this.crc32,
    ));
    const busErrors = (this.busErrors = new BusErrorAnalysis(sweep, this.budget, this.found));
    await sweep.run(this.budget);
    if (totalErrors(sweep) > 1) this.isBusExplained = await busErrors.explain();
    const fastest = sweep.fastestFirst[0] as SweepCell;
    const cell = busErrors.working ?? fastest;
    await this.readTable(sweep.reader, cell);
    const errors = totalErrors(sweep);
    const scan = await this.scanAt(sweep, cell);
    if (this.isBusExplained || totalErrors(sweep) < Math.max(errors + 1, 2)) return;
    // Errors too rare for the sweep to meet.
    this.isBusExplained = await busErrors.explain(scan.bulk);
    if (busErrors.working || (!this.isBusExplained && !scan.result.finished))
      await this.scanAt(sweep, busErrors.working ?? cell);
  }

  private async scanAt(sweep: BusSweep, cell: SweepCell): Promise<SurfaceScanner> {
    const scan = (this.scan = new SurfaceScanner(sweep, cell, this.budget, this.options));
    await scan.run();
    return scan;
  }

  private async readTable(reader: SingleTryReader, cell: SweepCell): Promise<void> {
    const tableReader = new PartitionTableReader(
      async (range) => {
        let outcome = await reader.read(cell, range);
        if (outcome.symptom) outcome = await reader.read(cell, range);
        return outcome.symptom ? undefined : outcome.bytes;
      },
      reader.session.sectors,
      this.crc32,
    );
    this.partitionTable = await tableReader.read();
    if (tableReader.problems.length === 0) return;
    this.found.add({
      id: 'partition-table',
      text: `The partition table does not suit the card: ${tableReader.problems.slice(0, MOST_PROBLEMS).join('; ')}.`,
      advice: 'Flash an image that fits, or repair the table with a partition editor.',
    });
  }

  /** When the budget has run out: makes what it can of the tests that were under way. */
  private concludeOutOfTime(): void {
    const { found, opening, busErrors } = this;
    if (!opening.session && opening.failure) explainOpening(found, opening, this.monitor, this.bus);
    if (busErrors && !this.isBusExplained) this.isBusExplained = busErrors.explainUnfinished();
    found.add({
      id: 'out-of-time',
      text: `The time budget of ${this.budget.totalMs / 1000} s ended the tests early.`,
      advice: 'Allow more time to see the rest of the card.',
    });
  }

  /** A failure that there was no time to look into must not pass for health. */
  private get isClearSoFar(): boolean {
    const scan = this.scan?.result;
    return (
      scan !== undefined && scan.scannedBytes > 0 && scan.zones.every(({ errors }) => errors === 0)
    );
  }

  /** Keeps the first full description, as a card that is failing may not give another. */
  private describe(): void {
    const { identity, session } = this.opening;
    if (this.card || !identity) return;
    const { type, cid, csd } = identity;
    const card = session
      ? describeCard(session)
      : { ...decodeRegisters({ type, cid, csd }), registers: registersOf(identity) };
    // These tell how the card is driven, which changes from one test to the next.
    const driving = { clockHz: undefined, width: undefined, notes: undefined };
    this.card = { ...card, ...driving, maker: makerOf(type, card.manufacturerId) };
  }
}
