// The part of `node:fs/promises` that scripts and commands get.
import { ignore } from '../../common/errors.js';
import { KIB } from '../../common/quantity.js';
import { TurnQueue } from '../../common/turn-queue.js';
import { using } from '../../common/using.js';
import { bytesOf, checkEncoding, type Data, fromUtf8 } from './encoding.js';
import {
  badValue,
  checked,
  checkedPath,
  GrowingBuffer,
  listFolder,
  onPath,
  openFile,
  OWN_POSITION,
  realPath,
} from './file-calls.js';
import { native, type RawStats } from './native.js';
import { Stream } from './streams.js';
import { sleep } from './timers.js';

const EBADF = 9;

type Options = string | { encoding?: string | null; flag?: string; mode?: number; flush?: boolean };
type Position = number | bigint | null;
type Range = { offset?: number; length?: number; position?: Position };
type RangeArguments = [(Range | number | null)?, (number | null)?, Position?];

class Stats {
  readonly dev: number;
  readonly ino: number;
  readonly mode: number;
  readonly size: number;
  readonly mtimeMs: number;

  constructor(raw: RawStats) {
    ({ dev: this.dev, ino: this.ino, mode: this.mode, size: this.size } = raw);
    this.mtimeMs = raw.mtimeMs;
  }

  get mtime(): Date {
    return new Date(this.mtimeMs);
  }

  isFile(): boolean {
    return this.mode >> 12 === 0o10;
  }

  isDirectory(): boolean {
    return this.mode >> 12 === 0o04;
  }

  isBlockDevice(): boolean {
    return this.mode >> 12 === 0o06;
  }
}

/** Calls on files block, so a turn of the event loop comes first, for a transfer's sake. */
async function inTurn<T>(work: () => T): Promise<T> {
  await sleep(0);
  return work();
}

function optionsOf(options: Options | null = {}): Exclude<Options, string> {
  const all = typeof options === 'string' ? { encoding: options } : (options ?? {});
  if (all.encoding) checkEncoding(all.encoding);
  return all;
}

function rangeOf(data: Data, [first, count, at]: RangeArguments): [Uint8Array, number] {
  const bytes = bytesOf(data);
  const range = typeof first === 'object' && first ? first : { offset: first, length: count };
  const offset = range.offset ?? 0;
  const length = range.length ?? bytes.length - offset;
  const position = Number((range as Range).position ?? at ?? OWN_POSITION);
  const isWhole = [offset, length, position + 1].every((n) => Number.isSafeInteger(n) && n >= 0);
  if (isWhole && offset + length <= bytes.length) {
    return [bytes.subarray(offset, offset + length), position];
  }
  throw badValue('the offset, length or position is out of range');
}

class FileHandle {
  #fd: number;
  /** For a pipe or a terminal, which may keep a call waiting for ever. */
  readonly #stream: Stream | undefined;
  /** Calls run in the order in which they were made. */
  readonly #calls: TurnQueue = new TurnQueue();

  constructor(fd: number) {
    const stats = new Stats(checked(native.fstat(fd), 'fstat'));
    this.#fd = fd;
    this.#stream = stats.isFile() || stats.isBlockDevice() ? undefined : new Stream(fd);
  }

  get fd(): number {
    return this.#fd;
  }

  async read(
    buffer: Uint8Array = new Uint8Array(16 * KIB),
    ...range: RangeArguments
  ): Promise<{ bytesRead: number; buffer: Uint8Array }> {
    if (!ArrayBuffer.isView(buffer)) throw badValue('read needs a Uint8Array to fill');
    const [into, position] = rangeOf(buffer, range);
    const bytesRead = await (this.#stream && position === OWN_POSITION
      ? this.#stream.read(into)
      : this.#call('read', (fd) => native.read(fd, into, position)));
    return { bytesRead, buffer };
  }

  async write<T extends Data>(
    buffer: T,
    ...range: RangeArguments
  ): Promise<{ bytesWritten: number; buffer: T }> {
    // After a string come its position and its encoding.
    if (typeof buffer === 'string') optionsOf(range[1] as string | undefined);
    const [from, position] = rangeOf(
      buffer,
      typeof buffer === 'string' ? [0, null, range[0] as Position] : range,
    );
    const bytesWritten = await (this.#stream && position === OWN_POSITION
      ? this.#stream.write([from]).then(() => from.length)
      : this.#call('write', (fd) => native.write(fd, from, position)));
    return { bytesWritten, buffer };
  }

  async readFile(options?: Options): Promise<Uint8Array | string> {
    const { encoding } = optionsOf(options);
    const growing = new GrowingBuffer((await this.stat()).size);
    while (growing.add((await this.read(growing.room())).bytesRead));
    return encoding ? fromUtf8(growing.all()) : growing.all();
  }

  async writeFile(data: Data | AsyncIterable<Data>, options?: Options): Promise<void> {
    optionsOf(options);
    for await (const part of partsOf(data)) {
      for (let rest = bytesOf(part); rest.length > 0;) {
        rest = rest.subarray((await this.write(rest)).bytesWritten);
      }
    }
  }

  appendFile(data: Data, options?: Options): Promise<void> {
    return this.writeFile(data, options);
  }

  async stat(): Promise<Stats> {
    return new Stats(await this.#call<RawStats>('fstat', native.fstat));
  }

  async sync(): Promise<void> {
    await this.#call('fsync', native.fsync);
  }

  datasync(): Promise<void> {
    return this.sync();
  }

  async truncate(size: number = 0): Promise<void> {
    if (!Number.isSafeInteger(size)) throw badValue('a size must be a whole number');
    await this.#call('ftruncate', (fd) => native.ftruncate(fd, Math.max(size, 0)));
  }

  async close(): Promise<void> {
    this.#stream?.stop();
    await this.#calls.run(() => Promise.resolve());
    const fd = this.#fd;
    this.#fd = -1;
    if (fd >= 0) checked(native.close(fd), 'close');
  }

  #call<T = number>(syscall: string, call: (fd: number) => T | number): Promise<T> {
    const work = (): T => checked(this.#fd < 0 ? -EBADF : call(this.#fd), syscall);
    return this.#calls.run(() => inTurn(work));
  }
}

function partsOf(data: Data | AsyncIterable<Data>): Iterable<Data> | AsyncIterable<Data> {
  if (typeof data === 'string' || ArrayBuffer.isView(data)) return [data];
  if (Symbol.iterator in Object(data) || Symbol.asyncIterator in Object(data)) {
    return data as AsyncIterable<Data>;
  }
  throw badValue('the data must be a string, a Uint8Array, or a series of them');
}

export function open(path: string, flags: string = 'r', mode?: number): Promise<FileHandle> {
  return inTurn(() => new FileHandle(openFile(path, flags, mode)));
}

export async function readFile(path: string, options?: Options): Promise<Uint8Array | string> {
  return using(await open(path, optionsOf(options).flag), (file) => file.readFile(options));
}

export async function writeFile(
  path: string,
  data: Data | AsyncIterable<Data>,
  options?: Options,
): Promise<void> {
  const { flag = 'w', mode, flush } = optionsOf(options);
  partsOf(data); // Bad data must not cost the file its contents.
  await using(await open(path, flag, mode), async (file) => {
    await file.writeFile(data);
    if (flush) await file.sync();
  });
}

export async function appendFile(path: string, data: Data, options?: Options): Promise<void> {
  await writeFile(path, data, { flag: 'a', ...optionsOf(options) });
}

export function stat(path: string): Promise<Stats> {
  return inTurn(() => new Stats(onPath<RawStats>(native.stat, 'stat', path)));
}

export async function readdir(path: string, options?: Options): Promise<string[]> {
  if (Object.keys(optionsOf(options)).some((key) => key !== 'encoding')) {
    throw badValue("mmcsd-board's readdir lists only the names in one folder");
  }
  return inTurn(() => listFolder(path));
}

export function realpath(path: string): Promise<string> {
  return inTurn(() => realPath(path));
}

export async function rename(from: string, to: string): Promise<void> {
  await inTurn(() => onPath((name) => native.rename(name, checkedPath(to)), 'rename', from));
}

export async function unlink(path: string): Promise<void> {
  await inTurn(() => onPath(native.unlink, 'unlink', path));
}

export async function rmdir(path: string): Promise<void> {
  await inTurn(() => onPath(native.rmdir, 'rmdir', path));
}

export async function mkdir(path: string, { recursive = false } = {}): Promise<void> {
  if (recursive) {
    if ((await stat(path).catch(ignore))?.isDirectory()) return;
    const parent = path.replace(/[^/]*\/*$/, '');
    if (parent) await mkdir(parent, { recursive });
  }
  await inTurn(() => onPath(native.mkdir, 'mkdir', path));
}
