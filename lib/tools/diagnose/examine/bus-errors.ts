// Errors that belong to no sector. Do they come back, and does a slower or narrower bus end them?
import type { SectorRange } from '../../../common/errors.js';
import { formatHertz } from '../../../common/quantity.js';
import { describeBus } from '../../../driver/card/protocol/slower-settings.js';
import type { BusSettings } from '../../../driver/host/host.js';
import type { SweepCell, Symptom } from '../diagnosis.js';
import { briefSectors } from '../timing.js';
import type { TimeBudget } from './budget.js';
import { factsOf, type Findings, type SimulatedFault, SWAP_CARD } from './findings.js';
import { type BusSweep, count } from './sweep.js';

/** A setting counts as clean once it has gone this many times the usual gap between errors. */
const GAPS = 16;
const LEAST_READS = 48;
/** Trouble that is over after this long was passing. */
const TRANSIENT_US = 3e6;
/** With more errors than this, a setting needs no further test. */
const SETTLED_ERRORS = 2;
const MOST_REGISTER_READS = 2048;
/** The SD Status is an eighth of a sector, and so is hit that much less often. */
const REGISTER_READS_PER_BLOCK = 32;

type Effort = Pick<SweepCell, 'reads' | 'blocks'>;

function gapOf(...cells: SweepCell[]): Effort {
  const sum = (key: keyof Effort | 'errors'): number =>
    cells.reduce((total, cell) => total + cell[key], 0);
  return { reads: sum('reads') / sum('errors'), blocks: sum('blocks') / sum('errors') };
}

function commonest({ symptoms }: SweepCell): Symptom {
  return Object.entries(symptoms).sort((a, b) => b[1] - a[1])[0]?.[0] as Symptom;
}

export function totalErrors({ cells }: BusSweep): number {
  return cells.reduce((sum, { errors }) => sum + errors, 0);
}

export class BusErrorAnalysis {
  /** The fastest clean setting, where the errors depend on the setting. */
  working: SweepCell | undefined;
  private stopAtUs: number = 0;
  /** A long run that has read well, for errors too rare for the sweep's short reads. */
  private bulk: SectorRange | undefined;

  constructor(
    private readonly sweep: BusSweep,
    private readonly budget: TimeBudget,
    private readonly found: Findings,
  ) {}

  /** Resolves to whether the errors are a fault, and not something that has passed. */
  async explain(bulk?: SectorRange): Promise<boolean> {
    const { sweep } = this;
    this.bulk = bulk;
    this.stopAtUs = this.budget.leftUs / 3;
    const { worst } = this;
    if (!worst || (await this.soak(worst, gapOf(worst), 4)) === 'clean') return false;
    // The worst setting may just have been unlucky, and would then make the gap look short.
    const gap = gapOf(...sweep.cells.filter(({ errors }) => errors > 0));
    let working: SweepCell | undefined;
    for (const cell of sweep.fastestFirst) {
      if (cell.errors > SETTLED_ERRORS || (await this.soak(cell, gap, 2)) !== 'clean') continue;
      working = cell;
      break;
    }
    // A fault that ended meanwhile would make whatever was tried last look like the cure.
    this.stopAtUs /= 2;
    await this.budget.pause(TRANSIENT_US);
    if ((await this.soak(worst, gap, 2)) === 'clean') return false;
    this.working = working;
    if (working) this.blameSetting(worst, working);
    else this.blameAtAnySetting(worst, await this.failsOnRegisters(worst));
    return true;
  }

  /** With no time left for tests, the counts so far have to do. */
  explainUnfinished(): boolean {
    const { sweep, worst } = this;
    if (!worst || totalErrors(sweep) <= SETTLED_ERRORS) return false;
    const enough = Math.max(GAPS * gapOf(worst).reads, LEAST_READS / 4);
    this.working = sweep.fastestFirst.find(({ errors, reads }) => errors === 0 && reads >= enough);
    const isSafeClean = sweep.cells[0]?.errors === 0 && sweep.suspects.length === 0;
    if (isSafeClean && worst.errors === worst.reads) this.working ??= sweep.cells[0];
    if (this.working) this.blameSetting(worst, this.working);
    else this.blameAtAnySetting(worst, true);
    return true;
  }

  private get worst(): SweepCell | undefined {
    return this.sweep.fastestFirst.sort((a, b) => b.errors - a.errors)[0];
  }

  /** One error alone may be chance, so it doubles the effort and is then forgiven. */
  private async soak(
    cell: SweepCell,
    gap: Effort,
    enoughErrors: number,
  ): Promise<'clean' | 'failing' | 'unknown'> {
    const start = { ...cell };
    for (;;) {
      const errors = cell.errors - start.errors;
      if (errors >= enoughErrors) return 'failing';
      const factor = errors > 0 ? 2 * GAPS : GAPS;
      const needsReads = cell.reads - start.reads < Math.max(factor * gap.reads, LEAST_READS);
      const needsBlocks = cell.blocks - start.blocks < factor * gap.blocks;
      if (!needsReads && !needsBlocks) return errors > 1 ? 'failing' : 'clean';
      if (this.budget.leftUs < this.stopAtUs) return errors > 1 ? 'failing' : 'unknown';
      if (needsBlocks && this.bulk && cell.reads % 8 === 0) await this.readBulk(cell, this.bulk);
      else await this.sweep.trial(cell);
    }
  }

  private async readBulk(cell: SweepCell, bulk: SectorRange): Promise<void> {
    const range = { sector: bulk.sector, count: Math.min(bulk.count, briefSectors(cell)) };
    count(cell, (await this.sweep.reader.read(cell, range)).symptom, range.count);
  }

  private blameSetting(worst: SweepCell, working: SweepCell): void {
    const { cells, droppedLines, raisedLines } = this.sweep;
    const { capabilities } = this.sweep.reader.session;
    const isClean = (cell: SweepCell): boolean => cell === working || cell.errors === 0;
    const row = cells.filter(({ width }) => width === worst.width);
    const topClean = row.findLast((cell) => isClean(cell) && cell.clockHz < worst.clockHz);
    const isWidthOnly = working.width < worst.width && working.clockHz >= worst.clockHz;
    const isDead = isWidthOnly && row[0] !== undefined && !isClean(row[0]);
    const symptom = commonest(worst);
    const seen = `${factsOf(symptom).words} (${worst.errors} of ${worst.reads} reads, ${describeBus(worst)})`;
    const use = `Until then, use ${flagsFor(working)}.`;
    const fault = { ...this.toFault(worst), ...(isWidthOnly && { width: worst.width }) };
    const narrowFails = cells.some((cell) => cell.width < worst.width && !isClean(cell));
    if (!isDead) {
      const text = `The bus fails at speed, with ${seen}. The same sectors read well when the bus runs ${describeBus(working)}.`;
      const advice = `Check the length, pull-ups and series resistors of the lines, and the slot's contacts. ${use}`;
      const aboveHz = (topClean ?? working).clockHz + 1;
      const only = !narrowFails && worst.width > 1 && { width: worst.width };
      this.found.add(
        { id: 'marginal-bus', blames: 'bus', text, advice },
        { ...fault, aboveHz, ...only },
      );
      return;
    }
    const isOneLine = raisedLines === 0 && Number.isInteger(Math.log2(droppedLines));
    const line = Math.log2(droppedLines);
    const lines = isOneLine
      ? `DAT${line}`
      : worst.width === 8 && working.width === 4
        ? 'DAT4 to DAT7'
        : 'DAT1 to DAT3';
    const text = `${isOneLine ? `${lines} is stuck low` : `One of ${lines} is faulty`}: the wide bus fails at any clock, with ${seen}. The same sectors read well when the bus runs ${describeBus(working)}.`;
    const advice = `Clean the contacts, and check ${lines} from the slot to the chip. ${use}`;
    this.found.add(
      { id: 'data-line', blames: 'bus', text, advice },
      // A blank MMC would not show a line that is stuck low, but an SD card's SCR does.
      isOneLine ? { effect: 'stuck-line', line, level: capabilities.scr ? 0 : 1 } : fault,
    );
  }

  private blameAtAnySetting(worst: SweepCell, failsOnRegisters: boolean): void {
    const { found, sweep } = this;
    const symptom = commonest(worst);
    const reads = sweep.cells.reduce((sum, cell) => sum + cell.reads, 0);
    const seen = `${totalErrors(sweep)} of ${reads} reads failed, with ${factsOf(symptom).words}, and no clock or width was found that ends them`;
    const fault = this.toFault(worst);
    if (symptom === 'RESET') {
      const text = `The card keeps losing power: ${seen}.`;
      const advice =
        "Check the slot's supply and ground contacts, and its decoupling. Then try another card.";
      found.add({ id: 'supply', blames: 'slot', text, advice }, fault);
    } else if (symptom === 'CONTROLLER_STALLED' || symptom === 'DMA_FAILED') {
      const advice = 'Run `doctor`, and try --mode pio.';
      found.add({ id: 'controller', blames: 'slot', text: `${seen}.`, advice }, fault);
    } else if (symptom === 'DATA_CRC' ? failsOnRegisters : symptom.endsWith('_CRC')) {
      const line = symptom === 'DATA_CRC' ? 'DAT0' : 'CMD';
      const text = `Bits change on the way: ${seen}.`;
      const advice = `Clean the contacts, and check ${line}, CLK and the ground for a loose joint or noise. Then try another card.`;
      found.add({ id: 'noisy-bus', blames: 'bus', text, advice }, fault);
    } else {
      const text = `The card fails wherever it is read: ${seen}.`;
      const advice = `Copy what matters off the card. ${SWAP_CARD}`;
      const sectors = [0, sweep.reader.session.sectors - 1];
      found.add({ id: 'failing', blames: 'card', text, advice }, { ...fault, sectors });
    }
  }

  /** A CRC fails on the wire, unless the same wire carries registers without any error. */
  private async failsOnRegisters(worst: SweepCell): Promise<boolean> {
    if (commonest(worst) !== 'DATA_CRC') return false;
    const { reader } = this.sweep;
    const { ssr, extCsd } = reader.session.capabilities;
    const reads = REGISTER_READS_PER_BLOCK * Math.max(gapOf(worst).blocks, 1);
    if (!ssr && !extCsd) return worst.blocks > 0;
    if (reads > MOST_REGISTER_READS) return true;
    for (let read = 0; read < reads; read++) {
      if (this.budget.leftUs < this.stopAtUs / 2) return true;
      if ((await reader.readRegister(worst, ssr ? 'ssr' : 'extCsd')).symptom) return true;
    }
    return false;
  }

  private toFault(cell: SweepCell): SimulatedFault {
    const { effect, isPerCommand } = factsOf(commonest(cell));
    const gap = gapOf(cell);
    const every = Math.round(isPerCommand ? gap.reads : gap.blocks + 1);
    return {
      effect,
      direction: 'read',
      ...(effect === 'reset' && { at: 'command' }),
      ...(every > 1 && { every }),
    };
  }
}

/** Rounded up, as the driver takes the fastest clock that is not above the flag's. */
function flagsFor({ clockHz, width }: BusSettings): string {
  const clock = formatHertz(Math.ceil(clockHz / 10_000) * 10_000).replace(' ', '');
  return `--clock ${clock} --width ${width}`;
}
