// What `diagnose` finds. It is also the command's JSON, so keys are only ever added.
import type { ErrorCode, SectorRange } from '../../common/errors.js';
import type { CardInfo, CardRegisters } from '../../driver/card/info.js';
import type { DecodedRegisters } from '../../driver/card/registers/decode.js';
import type { BusSettings, HostInfo } from '../../driver/host/host.js';
import type { PartitionTable } from '../disk/partition-table.js';
import type { Latencies } from './timing.js';

/** What is at fault: nothing, the card, the lines to it, or the slot and its supply. */
export type Verdict = 'healthy' | 'card' | 'bus' | 'slot';

/**
 * How a read failed: an error's code; `MISMATCH`, other data under a good CRC; `COMMAND_CRC`, a
 * command that reached the card garbled; or `RESET`, a card that lost its state.
 */
export type Symptom = ErrorCode | 'MISMATCH' | 'COMMAND_CRC' | 'RESET';

/** One piece of evidence. */
export interface DiagnosisFinding {
  /** Stable, for scripts. docs/diagnostics.md lists them. */
  readonly id: string;
  /** Absent for a warning, which leaves the verdict alone. */
  readonly blames?: Exclude<Verdict, 'healthy'>;
  readonly text: string;
  readonly advice: string;
}

/** Reads at one clock and width. Those of bad sectors are left out. */
export interface SweepCell extends BusSettings {
  reads: number;
  /** In the reads that passed. */
  blocks: number;
  errors: number;
  readonly symptoms: Partial<Record<Symptom, number>>;
}

export interface ScannedRange extends SectorRange {
  /** It spans several samples, all alike, and the sectors between them were not read. */
  readonly sampled?: true;
}

export interface BadRange extends ScannedRange {
  readonly symptom: Symptom;
  /** It fails on every read, on some, or only above the slowest setting. */
  readonly fails: 'always' | 'sometimes' | 'at-speed';
}

export interface SlowRange extends ScannedRange {
  /** Of one read of `readSectors`, beyond its time on the wire. */
  readonly delayUs: number;
  readonly readSectors: number;
}

/** An equal share of the card. */
export interface Zone {
  readonly sector: number;
  reads: number;
  errors: number;
  /** The longest that a read took beyond its time on the wire. */
  delayUs: number;
}

export interface SurfaceScan extends BusSettings {
  readonly coverage: 'sampled' | 'full';
  /** False if the time budget or too many errors ended it early. */
  readonly finished: boolean;
  readonly scannedBytes: number;
  /** How long single sectors took to come. */
  readonly access?: Latencies;
  readonly badRanges: readonly BadRange[];
  readonly slowRanges: readonly SlowRange[];
  /** Reads that were over 100 ms late once, and not when repeated. */
  readonly stalls: number;
  readonly zones: readonly Zone[];
}

/** A card that failed while it was set up has only what its CID and CSD say. */
export type ExaminedCard = DecodedRegisters &
  Partial<Omit<CardInfo, 'registers'>> & {
    readonly registers: CardRegisters;
    /** Who uses this manufacturer ID, if that is known. */
    readonly maker?: string;
  };

export interface Diagnosis {
  readonly verdict: Verdict;
  /** The reason for the verdict, in a sentence. */
  readonly summary: string;
  readonly nextStep: string;
  /** Faults first, then warnings. */
  readonly findings: readonly DiagnosisFinding[];
  readonly card?: ExaminedCard;
  readonly partitionTable?: PartitionTable;
  readonly sweep: readonly SweepCell[];
  /** With a `bus` verdict: the fastest setting that was free of errors, if any was. */
  readonly workingBus?: BusSettings;
  readonly scan?: SurfaceScan;
  readonly controller: Pick<HostInfo, 'soc' | 'slot' | 'mode' | 'wait'>;
  /** On the board's clock. */
  readonly elapsedMs: number;
  readonly modelled: boolean;
  /** The card and its faults, as the simulator takes them. It holds none of the card's data. */
  readonly description: object;
}
