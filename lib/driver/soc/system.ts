// Reading what Linux says about the machine, through /proc and /sys.
import { type ErrorCode, MmcsdError } from '../../common/errors.js';
import { decodeLatin1 } from '../../common/text.js';
import type { MemoryRange } from './board.js';

export const PLATFORM = '/sys/bus/platform';

/** The root file system. Only taking the controller over and reading a GPIO line change anything. */
export interface System {
  /** Undefined if the file cannot be read. */
  read(path: string): Uint8Array | undefined;
  /** The names in a folder; undefined if it cannot be read. */
  list(path: string): string[] | undefined;
  /** Where a link leads; undefined if it leads nowhere. */
  realPath(path: string): string | undefined;
  /** Writes to a file that exists. This and the next two throw the system's error. */
  write(path: string, text: string): void;
  /** Opens a block device with O_EXCL, and returns a function that closes it. */
  openExclusive(path: string): () => void;
  /** Has another process make a write when this one ends, unless the function returned is called. */
  writeOnExit(path: string, text: string): () => void;
  sleep(us: number): Promise<void>;
}

export function orUndefined<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Makes a System of a runtime's calls, which all throw where they fail. */
export function systemOver(calls: System): System {
  return {
    ...calls,
    read: (path) => orUndefined(() => calls.read(path)),
    list: (path) => orUndefined(() => calls.list(path)),
    realPath: (path) => orUndefined(() => calls.realPath(path)),
  };
}

/** A step of the board's set-up that is not done. `mmcsd doctor` shows the two parts apart. */
export class SetupError extends MmcsdError {
  constructor(
    code: ErrorCode,
    readonly problem: string,
    readonly fix: string,
  ) {
    super(code, `${problem}; ${fix}`);
  }
}

export function readText(system: System, path: string): string {
  const bytes = system.read(path);
  return bytes ? decodeLatin1(bytes) : '';
}

/** The last name in the path that a link leads to. */
export function linkName(system: System, path: string): string | undefined {
  return system.realPath(path)?.replace(/.*\//, '');
}

/** The last value of a parameter on the kernel's command line. `name` is a pattern. */
export function kernelParameter(system: System, name: string): string | undefined {
  const words = readText(system, '/proc/cmdline').matchAll(
    new RegExp(`(?:^|\\s)${name}=(\\S*)`, 'g'),
  );
  return [...words].at(-1)?.[1];
}

/** Undefined if the kernel does not say which version it is. */
export function isLinuxAtLeast(system: System, major: number, minor: number): boolean | undefined {
  const [, ownMajor, ownMinor] =
    /^Linux version (\d+)\.(\d+)/.exec(readText(system, '/proc/version')) ?? [];
  if (!ownMajor) return undefined;
  return Number(ownMajor) === major ? Number(ownMinor) >= minor : Number(ownMajor) > major;
}

export function readCpuInfo(system: System, name: string): string {
  return new RegExp(`^${name}\\s*: (.*)$`, 'm').exec(readText(system, '/proc/cpuinfo'))?.[1] ?? '';
}

export interface Resource extends MemoryRange {
  readonly name: string;
  /** It lies within another, as a driver's claim does within its device's range. */
  readonly isNested: boolean;
}

export function readIomem(system: System): Resource[] {
  const lines = readText(system, '/proc/iomem').matchAll(/^( *)([0-9a-f]+)-([0-9a-f]+) : (.*)$/gm);
  return Array.from(lines, ([, indent, first = '', last = '', name = '']) => {
    const address = parseInt(first, 16);
    return { address, bytes: parseInt(last, 16) - address + 1, name, isNested: indent !== '' };
  });
}

/** Never empty, so that no check against it can pass for want of facts. */
export function readSystemRam(system: System): MemoryRange[] {
  // Without privilege, the kernel shows every range as 0-0.
  const ram = readIomem(system).filter(({ name, bytes }) => name === 'System RAM' && bytes > 1);
  if (ram.length > 0) return ram;
  const problem = "/proc/iomem does not show where the kernel's memory is";
  throw new SetupError('NO_ACCESS', problem, 'run as root, with /proc mounted');
}

export function overlaps(a: MemoryRange, b: MemoryRange): boolean {
  return a.address < b.address + b.bytes && b.address < a.address + a.bytes;
}
