// The user's files, as the commands read and write them.
import { fileError, MmcsdError } from '../common/errors.js';
import { formatBytes, KIB } from '../common/quantity.js';
import { printable } from '../common/text.js';
import type { Environment, FileHandle, Files, FileStats } from './environment.js';

export const STANDARD_STREAM = '-';
const CHUNK_BYTES = 256 * KIB;

export interface Input {
  /** Absent for a pipe or a device. */
  readonly bytes?: number;
  /** A chunk is valid until the next is asked for. */
  chunks(): AsyncIterable<Uint8Array>;
  close(): Promise<void>;
}

export interface Output {
  write(bytes: Uint8Array): Promise<void>;
  /** Until this is called, a file of the same name keeps its old contents. */
  commit(): Promise<void>;
  /** Does nothing after `commit`. */
  discard(): Promise<void>;
}

async function guarded<T>(action: string, path: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    throw fileError(action, printable(path), cause);
  }
}

function nothing(): Promise<void> {
  return Promise.resolve();
}

function statIfThere(files: Files, path: string): Promise<FileStats | undefined> {
  return files.stat(path).catch(() => undefined);
}

function refuseFolder(path: string): MmcsdError {
  return new MmcsdError('FILE_ERROR', `${printable(path)} is a folder; name a file`);
}

export async function refuseSameFile(
  files: Files,
  path: string,
  cardFile: string | undefined,
): Promise<void> {
  if (cardFile === undefined) return;
  const [a, b] = [await statIfThere(files, path), await statIfThere(files, cardFile)];
  if (path !== cardFile && !(a && a.dev === b?.dev && a.ino === b.ino)) return;
  throw new MmcsdError(
    'BAD_ARGUMENT',
    `${printable(path)} is the simulated card itself; name another file`,
  );
}

export async function openInput(environment: Environment, path: string): Promise<Input> {
  if (path === STANDARD_STREAM) return { chunks: () => environment.readInput(), close: nothing };
  const handle = await guarded('cannot open', path, environment.files.open(path, 'r'));
  const stats = await handle.stat();
  if (stats.isDirectory()) {
    await handle.close();
    throw refuseFolder(path);
  }
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const buffer = new Uint8Array(CHUNK_BYTES);
    for (;;) {
      const { bytesRead } = await guarded(
        'cannot read',
        path,
        handle.read(buffer, 0, buffer.length, null),
      );
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  }
  return { bytes: stats.isFile() ? stats.size : undefined, chunks, close: () => handle.close() };
}

export async function readSmallFile(
  environment: Environment,
  path: string,
  mostBytes: number,
): Promise<Uint8Array> {
  const input = await openInput(environment, path);
  const whole = new Uint8Array(mostBytes);
  let length = 0;
  try {
    for await (const chunk of input.chunks()) {
      if (length + chunk.length > mostBytes) {
        const message = `${printable(path)} is larger than ${formatBytes(mostBytes)}; check that it is the right file`;
        throw new MmcsdError('BAD_INPUT', message);
      }
      whole.set(chunk, length);
      length += chunk.length;
    }
  } finally {
    await input.close();
  }
  return whole.subarray(0, length);
}

async function writeAll(handle: FileHandle, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) {
    at += (await handle.write(bytes, at, bytes.length - at, null)).bytesWritten;
  }
}

export async function createOutput(environment: Environment, path: string): Promise<Output> {
  const { files } = environment;
  const guard = <T>(work: Promise<T>): Promise<T> => guarded('cannot write', path, work);
  if (path === STANDARD_STREAM) {
    return {
      write: (bytes) => guard(environment.writeOutput(bytes)),
      commit: nothing,
      discard: nothing,
    };
  }
  const old = await statIfThere(files, path);
  if (old?.isDirectory()) throw refuseFolder(path);
  // A rename would replace a file that is read-only, and a device or a pipe cannot be replaced.
  const isInPlace = old !== undefined && !old.isFile();
  if (old && !isInPlace) await (await guard(files.open(path, 'r+'))).close();
  const final = old && !isInPlace ? await guard(files.realpath(path)) : path;
  const draft = `${final}.${Math.random().toString(36).slice(2, 8)}.part`;
  const handle = await guard(
    isInPlace ? files.open(path, 'w') : files.open(draft, 'wx', old && old.mode & 0o777),
  );
  let isOpen = true;
  const close = async (): Promise<void> => {
    if (!isOpen) return;
    isOpen = false;
    await handle.close();
  };
  return {
    write: (bytes) => guard(writeAll(handle, bytes)),
    async commit(): Promise<void> {
      if (!isInPlace) await guard(handle.sync());
      await guard(close());
      if (!isInPlace) await guard(files.rename(draft, final));
    },
    async discard(): Promise<void> {
      await close().catch(nothing);
      await files.unlink(draft).catch(nothing);
    },
  };
}
