// What native/board gives JavaScript.
import type { MakeError, PortBinding } from '../../driver/port/binding.js';

export interface UioBinding {
  enable(): void;
  /** Readable once the line has fired. */
  descriptor(): number;
  /** Tells whether the line has fired since the last call. It never waits. */
  hasFired(): boolean;
  close(): void;
}

export interface RawStats {
  readonly dev: number;
  readonly ino: number;
  readonly mode: number;
  readonly size: number;
  readonly mtimeMs: number;
}

/** What native code calls. */
interface Hooks {
  makeError: MakeError;
  uncaught(error: unknown): void;
  /** A promise was rejected with no handler, or has been given one since. */
  rejection(promise: object, reason: unknown, isHandled: boolean): void;
  signal(number: number): void;
  /** Nothing is being waited for. It is called until it exits or finds more work. */
  idle(): void;
  resolveModule(specifier: string, importer: string): string;
  readModule(name: string): string;
  fillMeta(name: string, meta: object): void;
}

/** A negative number is errno, negated. */
type Outcome<T = number> = T | number;
/** The callback runs once, from the event loop. The result is for `cancel`. */
type Watch = (fd: number, timeoutUs: number, callback: (isReady: boolean) => void) => number;

/** The system calls of an init. */
export interface InitCalls {
  readonly mount: (type: string, folder: string) => Outcome;
  readonly mknod: (path: string, mode: number, major: number, minor: number) => Outcome;
  readonly symlink: (target: string, path: string) => Outcome;
  readonly chdir: (path: string) => Outcome;
  readonly loadModule: (image: Uint8Array, parameters: string) => Outcome;
  /** Makes standard input the controlling terminal, so that Ctrl-C sends a signal. */
  readonly takeTerminal: () => Outcome;
  readonly showKernelMessages: (areShown: boolean) => Outcome;
  /** Each word of both lists ends in a NUL. The result is the child's process ID. */
  readonly spawn: (argv: string, environ: string) => Outcome;
  /** The process ID and wait status of a child that has ended, if one has. */
  readonly reap: () => [number, number] | undefined;
  /** It returns only if it fails. */
  readonly reboot: (isPowerOff: boolean) => Outcome;
}

interface Native {
  readonly hooks: Hooks;
  readonly argv: readonly string[];
  /** Has `text` written once this process has ended, unless the returned pipe is written to first. */
  writeOnExit(path: string, text: string): number;
  readonly environ: readonly string[];
  readonly exit: (status: number) => never;
  /** Only process 1 has these. */
  readonly init?: InitCalls;

  readonly openMemory: (path: string) => PortBinding;
  readonly openUio: (path: string) => UioBinding;

  readonly after: (us: number, callback: () => void) => number;
  /** Like `after`, but does not keep the program from ending. */
  readonly afterUnref: (us: number, callback: () => void) => number;
  readonly whenReadable: Watch;
  readonly whenWritable: Watch;
  readonly cancel: (watch: number) => void;
  readonly clockMs: () => number;
  readonly catchSignal: (number: number, isCaught: boolean) => void;

  readonly open: (path: string, flags: number, mode: number) => Outcome;
  readonly close: (fd: number) => Outcome;
  readonly fsync: (fd: number) => Outcome;
  /** A position of -1 means the file's own. */
  readonly read: (fd: number, into: Uint8Array, position: number) => Outcome;
  readonly write: (fd: number, from: Uint8Array, position: number) => Outcome;
  readonly ftruncate: (fd: number, size: number) => Outcome;
  readonly stat: (path: string) => Outcome<RawStats>;
  readonly fstat: (fd: number) => Outcome<RawStats>;
  readonly readdir: (path: string) => Outcome<string[]>;
  readonly realpath: (path: string) => Outcome<string>;
  readonly rename: (from: string, to: string) => Outcome;
  readonly unlink: (path: string) => Outcome;
  readonly mkdir: (path: string) => Outcome;
  readonly rmdir: (path: string) => Outcome;
  readonly strerror: (errno: number) => string;

  /** These move what a pipe or terminal allows at once, or fail with EAGAIN. */
  readonly readSome: (fd: number, into: Uint8Array) => Outcome;
  readonly writeSome: (fd: number, from: Uint8Array) => Outcome;
  /** Blocks until all is written. */
  readonly writeWhole: (fd: number, from: Uint8Array) => Outcome;
  /** Undefined for anything but a terminal. */
  readonly terminalColumns: (fd: number) => number | undefined;
  /** For standard input and output, where they are terminals. Exiting undoes it too. */
  readonly setRaw: (isRaw: boolean) => void;

  readonly crc32: (bytes: Uint8Array, value: number) => number;
  readonly toUtf8: (text: string) => ArrayBuffer;
  /** Undefined if a byte is not ASCII. */
  readonly fromAscii: (bytes: Uint8Array) => string | undefined;
  readonly importModule: (path: string) => Promise<unknown>;
}

const handOver = globalThis as { mmcsdNative?: Native };
export const native = handOver.mmcsdNative as Native;
// Scripts must not reach physical memory past the driver's checks.
delete handOver.mmcsdNative;
