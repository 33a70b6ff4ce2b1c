// What a runtime gives the commands, so that `mmcsd` and `mmcsd-board` can share them.
import type { Command } from 'commander';
import type { Cancellation } from '../common/errors.js';
import type { Runtime } from '../common/runtime.js';
import type { DriverOptions } from '../driver/card/options.js';
import type { Host } from '../driver/host/host.js';
import type { Channel } from '../driver/link/channel.js';
import type { Finding } from '../driver/soc/doctor.js';
import type { Machine } from '../tools/selftest/local-board.js';

export interface FileStats {
  readonly size: number;
  readonly mode: number;
  readonly dev: number;
  readonly ino: number;
  isFile(): boolean;
  isDirectory(): boolean;
}

/** A position of null means the file's own. */
export interface FileHandle {
  read(
    into: Uint8Array,
    offset: number,
    length: number,
    position: number | null,
  ): Promise<{ bytesRead: number }>;
  write(
    from: Uint8Array,
    offset: number,
    length: number,
    position: number | null,
  ): Promise<{ bytesWritten: number }>;
  stat(): Promise<FileStats>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** The part of `node:fs/promises` that both runtimes have. Errors carry the system's `code`. */
export interface Files {
  open(path: string, flags: 'r' | 'r+' | 'w' | 'wx' | 'a', mode?: number): Promise<FileHandle>;
  stat(path: string): Promise<FileStats>;
  realpath(path: string): Promise<string>;
  rename(from: string, to: string): Promise<void>;
  unlink(path: string): Promise<void>;
}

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
  readonly files: Files;
  /** For the diagnostics. */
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
  openMachine(options: DriverOptions, target: TargetFlags): Machine | undefined;
  examine(options: DriverOptions, target: TargetFlags): Promise<Finding[]>;
  /** Standard input and output, for `serve`. */
  openChannel(): Channel;
}
