// Reading what Linux says about the machine, through /proc and /sys.
import { type ErrorCode, MmcsdError } from '../../common/errors.js';
import { decodeLatin1 } from '../../common/text.js';
import type { MemoryRange } from './board.js';

/** A read-only view of the root file system. */
export interface System {
  /** Undefined if the file cannot be read. */
  read(path: string): Uint8Array | undefined;
  /** The names in a folder; undefined if it cannot be read. */
  list(path: string): string[] | undefined;
}

function orUndefined<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Makes a System of a runtime's calls, which throw where they fail. */
export function systemOver(
  read: (path: string) => Uint8Array,
  list: (path: string) => string[],
): System {
  return {
    read: (path) => orUndefined(() => read(path)),
    list: (path) => orUndefined(() => list(path)),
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

export function readCpuInfo(system: System, name: string): string {
  return new RegExp(`^${name}\\s*: (.*)$`, 'm').exec(readText(system, '/proc/cpuinfo'))?.[1] ?? '';
}

export interface Resource extends MemoryRange {
  readonly name: string;
}

export function readIomem(system: System): Resource[] {
  const lines = readText(system, '/proc/iomem').matchAll(/^ *([0-9a-f]+)-([0-9a-f]+) : (.*)$/gm);
  return Array.from(lines, ([, first = '', last = '', name = '']) => {
    const address = parseInt(first, 16);
    return { address, bytes: parseInt(last, 16) - address + 1, name };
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
