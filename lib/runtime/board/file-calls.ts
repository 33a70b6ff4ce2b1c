// Blocking calls on files, which fail with errors like Node's.
import { KIB } from '../../common/quantity.js';
import { native } from './native.js';

export const OWN_POSITION = -1;

/** Linux's errno names, from 0. */
const FIRST_ERRORS = `- EPERM ENOENT ESRCH EINTR EIO ENXIO E2BIG ENOEXEC EBADF ECHILD EAGAIN ENOMEM EACCES EFAULT ENOTBLK EBUSY EEXIST EXDEV ENODEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ENOTTY ETXTBSY EFBIG ENOSPC ESPIPE EROFS EMLINK EPIPE EDOM ERANGE EDEADLK ENAMETOOLONG ENOLCK ENOSYS ENOTEMPTY ELOOP`;
const LATER_ERRORS: Partial<Record<number, string>> = {
  75: 'EOVERFLOW',
  95: 'ENOTSUP',
  104: 'ECONNRESET',
  116: 'ESTALE',
  122: 'EDQUOT',
};

/** The result of a native call, or its error. */
export function checked<T>(outcome: T | number, syscall: string, path?: string): T {
  if (typeof outcome !== 'number' || outcome >= 0) return outcome as T;
  const code = FIRST_ERRORS.split(' ')[-outcome] ?? LATER_ERRORS[-outcome] ?? 'UNKNOWN';
  const text = native.strerror(-outcome).replace(/^.(?=[a-z])/, (first) => first.toLowerCase());
  const error = new Error(`${code}: ${text}, ${syscall}${path === undefined ? '' : ` '${path}'`}`);
  throw Object.assign(error, { errno: outcome, code, syscall }, path !== undefined && { path });
}

export function badValue(message: string): TypeError {
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_VALUE' });
}

/** The kernel would stop at a NUL, and so take the name of some other file. */
export function checkedPath(path: unknown): string {
  if (typeof path === 'string' && !path.includes('\0')) return path;
  throw badValue('a path must be a string without NUL characters');
}

export function onPath<T>(call: (path: string) => T | number, syscall: string, path: string): T {
  return checked(call(checkedPath(path)), syscall, path);
}

const [O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND] = [1, 2, 0o100, 0o200, 0o1000, 0o2000];

export function openFile(path: string, flags: string, mode: number = 0o666): number {
  if (!/^(r|[wa]x?)\+?$/.test(flags)) throw badValue(`"${flags}" is no way to open a file`);
  const creation = O_CREAT | (flags.startsWith('w') ? O_TRUNC : O_APPEND);
  const bits = flags.startsWith('r') ? 0 : creation | (flags.includes('x') ? O_EXCL : 0);
  const access = flags.endsWith('+') ? O_RDWR : bits && O_WRONLY;
  return onPath((name) => native.open(name, bits | access, mode), 'open', path);
}

/** Gathers bytes whose number is not known, since files in /proc do not tell their size. */
export class GrowingBuffer {
  private bytes: Uint8Array;
  private length: number = 0;

  constructor(expected: number = 0) {
    // One byte more, so that finding the end needs no larger buffer.
    this.bytes = new Uint8Array(expected > 0 ? expected + 1 : 4 * KIB);
  }

  room(): Uint8Array {
    if (this.length === this.bytes.length) {
      const larger = new Uint8Array(2 * this.length);
      larger.set(this.bytes);
      this.bytes = larger;
    }
    return this.bytes.subarray(this.length);
  }

  /** Takes the count of a read into `room`, and tells whether more may come. */
  add(count: number): boolean {
    this.length += count;
    return count > 0;
  }

  all(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }
}

export function readWhole(path: string): Uint8Array {
  const fd = openFile(path, 'r');
  try {
    const growing = new GrowingBuffer();
    while (growing.add(checked(native.read(fd, growing.room(), OWN_POSITION), 'read')));
    return growing.all();
  } finally {
    native.close(fd);
  }
}

export function listFolder(path: string): string[] {
  const names = onPath<string[]>(native.readdir, 'scandir', path);
  return names.filter((name) => name !== '.' && name !== '..').sort();
}

export function realPath(path: string): string {
  return onPath<string>(native.realpath, 'realpath', path);
}
