// Reads the same known data at each clock and width, so that only the bus differs.
import type { SectorRange } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { type Crc32, equalByCrc, spread } from '../../../common/sectors.js';
import { SLOW_BUS } from '../../../driver/card/protocol/bus.js';
import { EXT_CSD } from '../../../driver/card/registers/ext-csd.js';
import type { BusSettings, BusWidth } from '../../../driver/host/host.js';
import type { SweepCell, Symptom } from '../diagnosis.js';
import { ceiling } from '../timing.js';
import type { TimeBudget } from './budget.js';
import type { ReadOutcome, SingleTryReader } from './single-try.js';

const CLOCKS_HZ = [SLOW_BUS.clockHz, 5e6, 12.5e6, 20e6, 25e6, Infinity];
const WIDTHS: readonly BusWidth[] = [1, 4, 8];
const PLACES = 8;
const PLACE_SECTORS = 16;
/** A register, one sector and several: a fault may strike only one kind of read. */
const KINDS = 3;
/** Each error may cost a time-out, and this many make the point. */
const ENOUGH_ERRORS = 4;
const MOST_WEAK_PLACES = 2;
const LONG_TIMEOUT_FACTOR = 4;
/** How the SD Status begins on four lines. */
const FOUR_LINES = Uint8Array.of(0x80);
/** EXT_CSD is constant from its revision up to here. */
const EXT_CSD_CONSTANT_END = 240;

interface Place extends SectorRange {
  /** What it held at the safe setting. */
  readonly bytes?: Uint8Array;
}

function constant(extCsd: Uint8Array): Uint8Array {
  return extCsd.subarray(EXT_CSD.EXT_CSD_REV, EXT_CSD_CONSTANT_END);
}

/** The lines of a wide bus that carry these bits of a byte. */
function linesOf(bits: number, width: BusWidth): number {
  return width === 8 ? bits : (bits | (bits >> 4)) & 0xf;
}

export function count(cell: SweepCell, symptom: Symptom | undefined, blocks: number): void {
  cell.reads++;
  if (!symptom) cell.blocks += blocks;
  else {
    cell.errors++;
    cell.symptoms[symptom] = (cell.symptoms[symptom] ?? 0) + 1;
  }
}

export class BusSweep {
  readonly cells: SweepCell[] = [];
  /** Where the safe setting could not read, for the scan to look into. */
  readonly suspects: SectorRange[] = [];
  /** Bit n is set if DATn has delivered a 0 for a 1, and a 1 for a 0. */
  droppedLines: number = 0;
  raisedLines: number = 0;
  /** Errors that were taken out of the cells, with their places. */
  droppedErrors: number = 0;
  private places: Place[] = [];
  private turn: number = 0;
  private readonly failedPlaces: Set<Place> = new Set();

  constructor(
    readonly reader: SingleTryReader,
    private readonly crc32: Crc32,
  ) {}

  get fastestFirst(): SweepCell[] {
    return this.cells.toSorted((a, b) => ceiling(b, 'read') - ceiling(a, 'read'));
  }

  async run(budget: TimeBudget): Promise<void> {
    const stopAtUs = budget.leftUs / 2;
    const hasTime = (): boolean => budget.leftUs > stopAtUs;
    await this.listCells();
    await this.choosePlaces(budget);
    await this.runRounds(hasTime);
    if (hasTime() && this.dropWeakPlaces()) await this.runRounds(hasTime);
  }

  /** Those that the known data never raises, so that one stuck low would pass. */
  get untestedLines(): number[] {
    const { capabilities, top } = this.reader.session;
    const known = [
      capabilities.scr,
      capabilities.ssr && FOUR_LINES,
      capabilities.extCsd && constant(capabilities.extCsd),
    ];
    let unseen = 2 ** top.width - 2;
    for (const bytes of [...known, ...this.places.map((place) => place.bytes)]) {
      for (let at = 0; unseen !== 0 && at < Math.min(bytes?.length ?? 0, SECTOR_BYTES); at++)
        unseen &= ~linesOf(bytes?.[at] ?? 0, top.width);
    }
    return [1, 2, 3, 4, 5, 6, 7].filter((line) => unseen & (1 << line));
  }

  /** One read of known data, counted in its cell. Resolves to whether it passed. */
  async trial(cell: SweepCell, turn: number = this.turn++): Promise<boolean> {
    const place = this.places[Math.floor(turn / KINDS) % this.places.length] as Place;
    const kind = turn % KINDS;
    const sectors = kind === KINDS - 1 ? place.count : 1;
    const symptom =
      (kind === 0 ? await this.tryRegister(cell) : undefined) ??
      this.judge(
        cell,
        await this.reader.read(cell, { sector: place.sector, count: sectors }),
        place.bytes?.subarray(0, sectors * SECTOR_BYTES),
      );
    count(cell, symptom || undefined, sectors);
    if (symptom) this.failedPlaces.add(place);
    return !symptom;
  }

  /** A blank card has no ones to show a line that is stuck low, but its registers have. */
  private async tryRegister(cell: SweepCell): Promise<Symptom | false | undefined> {
    const { scr, extCsd } = this.reader.session.capabilities;
    if (scr)
      return (
        this.judge(cell, await this.reader.readRegister(cell, 'scr'), scr) || this.tryWidthBit(cell)
      );
    if (!extCsd) return undefined;

    const outcome = await this.reader.readRegister(cell, 'extCsd');
    if (outcome.symptom) return outcome.symptom;
    return this.judge(cell, { ...outcome, bytes: constant(outcome.bytes) }, constant(extCsd));
  }

  /** Many an SCR has no 1 for DAT3, but the SD Status always has one on a wide bus. */
  private async tryWidthBit(cell: SweepCell): Promise<Symptom | false> {
    if (cell.width === 1 || !this.reader.session.capabilities.ssr) return false;
    const outcome = await this.reader.readRegister(cell, 'ssr');
    if (outcome.symptom) return outcome.symptom;
    const bytes = Uint8Array.of((outcome.bytes[0] ?? 0) & (FOUR_LINES[0] ?? 0));
    return this.judge(cell, { ...outcome, bytes }, FOUR_LINES);
  }

  private judge({ width }: BusSettings, outcome: ReadOutcome, known?: Uint8Array): Symptom | false {
    if (outcome.symptom) return outcome.symptom;
    const { bytes } = outcome;
    if (!known || equalByCrc(this.crc32)(bytes, known)) return false;

    for (let at = 0; width > 1 && at < Math.min(known.length, SECTOR_BYTES); at++) {
      const [is, was] = [bytes[at] ?? 0, known[at] ?? 0];
      this.droppedLines |= linesOf(was & ~is, width);
      this.raisedLines |= linesOf(is & ~was, width);
    }
    return 'MISMATCH';
  }

  /** Settings take turns, so that a spell of trouble is not taken for one setting's fault. */
  private async runRounds(hasTime: () => boolean): Promise<void> {
    for (let round = 0; round < PLACES && (round === 0 || hasTime()); round++) {
      for (const cell of this.cells) {
        for (let kind = 0; kind < KINDS && cell.errors < ENOUGH_ERRORS; kind++)
          await this.trial(cell, round * KINDS + kind);
      }
    }
  }

  /** Errors that keep to a place or two, across settings, are the scan's business after all. */
  private dropWeakPlaces(): boolean {
    const { cells, failedPlaces, places } = this;
    const hit = cells.filter(({ errors }) => errors > 0);
    const isLocal = failedPlaces.size <= MOST_WEAK_PLACES && places.length > 2 * MOST_WEAK_PLACES;
    if (!isLocal || hit.length < 2 || hit.some(({ errors }) => errors >= ENOUGH_ERRORS))
      return false;
    // The scan compares no data, and a stuck line shows only in places that are not blank.
    if (hit.some(({ symptoms }) => symptoms.MISMATCH)) return false;
    this.suspects.push(...failedPlaces);
    this.places = places.filter((place) => !failedPlaces.has(place));
    for (const cell of cells) {
      this.droppedErrors += cell.errors;
      Object.assign(cell, { reads: 0, blocks: 0, errors: 0, symptoms: {} });
    }
    return true;
  }

  private async listCells(): Promise<void> {
    const { bus, top } = this.reader.session;
    const before = bus.settings;
    const clocks = new Set<number>();
    for (const clockHz of CLOCKS_HZ) {
      const asked = { ...before, clockHz: Math.min(clockHz, top.clockHz) };
      clocks.add((await bus.configure(asked)).clockHz);
    }
    await bus.configure(SLOW_BUS);
    for (const width of WIDTHS.filter((each) => each <= top.width)) {
      for (const clockHz of clocks)
        this.cells.push({ clockHz, width, reads: 0, blocks: 0, errors: 0, symptoms: {} });
    }
  }

  /** Bad sectors would fail at every setting, so only those that read well will do. */
  private async choosePlaces(budget: TimeBudget): Promise<void> {
    const stopAtUs = 0.75 * budget.leftUs;
    const { sectors } = this.reader.session;
    const size = Math.min(PLACE_SECTORS, sectors);
    const step = Math.floor((sectors - size) / (2 * PLACES));
    for (const index of spread(2 * PLACES)) {
      const isLate = budget.leftUs < stopAtUs && this.places.length + this.suspects.length > 1;
      if (isLate || this.places.length === PLACES) break;
      const place = { sector: index * step, count: size };
      const bytes = await this.readTwice(place);
      if (bytes) this.places.push({ ...place, bytes });
      else this.suspects.push(place);
    }
    if (this.places.length === 0) this.places = this.suspects.splice(0);
  }

  private async readTwice(place: SectorRange): Promise<Uint8Array | undefined> {
    const { reader } = this;
    const { limits } = reader;
    let first = await reader.read(SLOW_BUS, place);
    if (
      first.symptom === 'DATA_TIMEOUT' &&
      this.suspects.length === 0 &&
      this.places.length === 0
    ) {
      // A very slow card is told from a dead one by waiting longer, from now on if that helps.
      reader.limits = { ...limits, readTimeoutMs: LONG_TIMEOUT_FACTOR * limits.readTimeoutMs };
      first = await reader.read(SLOW_BUS, place);
      if (first.symptom || first.delayUs < 1000 * limits.readTimeoutMs) reader.limits = limits;
    }
    if (first.symptom) return undefined;
    return this.judge(SLOW_BUS, await reader.read(SLOW_BUS, place), first.bytes)
      ? undefined
      : first.bytes;
  }
}
