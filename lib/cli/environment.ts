// What a runtime gives the commands, so that `mmcsd` and `mmcsd-board` can share them.
import type { Command } from 'commander';
import type { Cancellation } from '../common/errors.js';
import type { Runtime } from '../common/files.js';
import type { DriverOptions } from '../driver/card/options.js';
import type { Host } from '../driver/host/host.js';
import type { Channel } from '../driver/link/channel.js';
import type { DoctorFinding } from '../driver/soc/doctor.js';
import type { LocalBoard } from '../driver/soc/local-board.js';

/** The flags with which a runtime names controllers other than this machine's. */
export interface TargetFlags {
  readonly sim?: string;
  readonly simCard?: string;
  readonly via?: string;
  readonly linkTimeoutMs?: number;
}

export interface Environment {
  readonly name: string;
  readonly version: string;
  readonly runtime: Runtime;
  /** Aborts at the first SIGINT, SIGTERM or SIGHUP. */
  readonly signal: Cancellation;
  /** Standard input. A chunk is valid until the next is asked for. */
  readInput(): AsyncIterable<Uint8Array>;
  writeOutput(data: string | Uint8Array): Promise<void>;
  writeError(text: string): void;
  readonly isOutputTerminal: boolean;
  /** The width of standard error, if it is a terminal. */
  readonly errorColumns: number | undefined;
  /** Asks on standard error and reads a line. Absent unless that and standard input are terminals. */
  readonly ask?: (question: string) => Promise<string>;
  /** Real milliseconds, on a clock that only goes forward. */
  wallMs(): number;

  /** Declares the runtime's `TargetFlags`. */
  addTargetFlags(command: Command): void;
  openHost(options: DriverOptions, target: TargetFlags): Promise<Host>;
  /** The registers themselves, for `selftest`. Undefined if the target is beyond a link. */
  openLocalBoard(options: DriverOptions, target: TargetFlags): LocalBoard | undefined;
  examine(options: DriverOptions, target: TargetFlags): Promise<DoctorFinding[]>;
  /** Standard input and output, for `serve`. */
  openChannel(): Channel;
}
