// Decides whether a failed read is the fault of its sectors, and of which.
import type { SectorRange } from '../../../common/errors.js';
import { SLOW_BUS } from '../../../driver/card/protocol/bus.js';
import type { BadRange, SweepCell, Symptom } from '../diagnosis.js';
import type { BusSweep } from './sweep.js';

/** Reads of good sectors between the retries. They vary, so that no periodic fault keeps step. */
const CONTROLS = [13, 29, 47, 17, 7, 11, 5, 19, 23];
const FAILURES_WANTED = 3;
/** After this many bad pieces the point is made, and time goes to the rest of the card. */
const MOST_NARROWED = 24;
const SAFE_TRIES = 4;

export class BadSectorLocator {
  /** A piece that is known to be bad, while it is narrowed down. The budget may end that. */
  unfinished: BadRange | undefined;
  private badPieces: number = 0;
  private isAllAtSpeed: boolean = true;

  constructor(
    private readonly sweep: BusSweep,
    private readonly cell: SweepCell,
  ) {}

  /** Empty if the failure does not come back, or if good sectors fail too. */
  async locate(piece: SectorRange, symptom: Symptom): Promise<BadRange[]> {
    const fails = await this.failsAlone(piece);
    if (!fails) return [];
    this.isAllAtSpeed &&= fails === 'always';
    const whole = { ...piece, symptom, fails };
    if (++this.badPieces > MOST_NARROWED && this.isAllAtSpeed)
      return [{ ...whole, fails: 'at-speed' }];
    if (this.badPieces > MOST_NARROWED || fails === 'sometimes') return [whole];
    this.unfinished = whole;
    const ranges = await this.narrow(piece);
    const [first] = ranges;
    const how = first && (await this.readsWhenSafe(first)) ? 'at-speed' : fails;
    this.unfinished = undefined;
    if (!first) return [{ ...whole, fails: 'sometimes' }];
    this.isAllAtSpeed &&= how === 'at-speed';
    return ranges.map((range) => ({ ...range, symptom, fails: how }));
  }

  private async failsAlone(piece: SectorRange): Promise<BadRange['fails'] | undefined> {
    const isKnownBad = this.badPieces > 0 && this.cell.errors === 0;
    let failures = 0;
    for (const [round, controls] of CONTROLS.entries()) {
      for (let left = isKnownBad ? 3 : controls; left > 0; left--)
        if (!(await this.sweep.trial(this.cell))) return undefined;
      if (await this.fails(piece)) failures++;
      if (failures === (isKnownBad ? 1 : FAILURES_WANTED))
        return failures > round ? 'always' : 'sometimes';
      if (failures === 0 && round === 2) break;
    }
    return undefined;
  }

  /** Halves a range that fails. Pairs are its unit, as some sectors fail only in a run. */
  private async narrow(range: SectorRange): Promise<SectorRange[]> {
    const { sector, count } = range;
    const half = count >> 1;
    if (count === 1) return [range];
    if (count > 4 && (await this.allFail([sector, sector + half, sector + count - 1])))
      return [range];
    const found: SectorRange[] = [];
    for (const part of [
      { sector, count: half },
      { sector: sector + half, count: count - half },
    ]) {
      if (await this.fails(part)) found.push(...(await this.narrow(part)));
    }
    return found.length === 0 && count < 4 ? [range] : found;
  }

  private async allFail(sectors: readonly number[]): Promise<boolean> {
    for (const sector of sectors) if (!(await this.fails({ sector, count: 1 }))) return false;
    return true;
  }

  private async readsWhenSafe({ sector, count }: SectorRange): Promise<boolean> {
    const range = { sector, count: Math.min(count, 2) };
    for (let tries = 0; tries < SAFE_TRIES; tries++) {
      const isCured = !(await this.sweep.reader.read(SLOW_BUS, range)).symptom;
      if (!isCured || !(await this.fails(range)) || !(await this.fails(range))) return false;
    }
    return true;
  }

  private async fails(range: SectorRange): Promise<boolean> {
    return (await this.sweep.reader.read(this.cell, range)).symptom !== undefined;
  }
}
