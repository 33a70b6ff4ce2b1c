// The user's files, as the commands read and write them.
import { AtomicFile } from '../common/atomic-file.js';
import { badInput, ignore, MmcsdError } from '../common/errors.js';
import { onFile, writeAll } from '../common/files.js';
import { formatBytes, KIB } from '../common/quantity.js';
import { printable } from '../common/text.js';
import { using } from '../common/using.js';
import type { Environment } from './environment.js';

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

function nothing(): Promise<void> {
  return Promise.resolve();
}

function refuseFolder(path: string): MmcsdError {
  return new MmcsdError('FILE_ERROR', `${printable(path)} is a folder; name a file`);
}

export async function openInput(environment: Environment, path: string): Promise<Input> {
  if (path === STANDARD_STREAM) return { chunks: () => environment.readInput(), close: nothing };
  const handle = await onFile('cannot open', path, environment.runtime.files.open(path, 'r'));
  const stats = await handle.stat();
  if (stats.isDirectory()) {
    await handle.close();
    throw refuseFolder(path);
  }
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const buffer = new Uint8Array(CHUNK_BYTES);
    for (;;) {
      const { bytesRead } = await onFile(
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
  const whole = new Uint8Array(mostBytes);
  let length = 0;
  await using(await openInput(environment, path), async (input) => {
    for await (const chunk of input.chunks()) {
      if (length + chunk.length > mostBytes) {
        const message = `${printable(path)} is larger than ${formatBytes(mostBytes)}; check that it is the right file`;
        throw badInput(message);
      }
      whole.set(chunk, length);
      length += chunk.length;
    }
  });
  return whole.subarray(0, length);
}

export async function createOutput(environment: Environment, path: string): Promise<Output> {
  const { files } = environment.runtime;
  const guard = <T>(work: Promise<T>): Promise<T> => onFile('cannot write', path, work);
  if (path === STANDARD_STREAM)
    return { write: (bytes) => environment.writeOutput(bytes), commit: nothing, discard: nothing };
  const old = await files.stat(path).catch(ignore);
  if (old?.isDirectory()) throw refuseFolder(path);
  if (!old || old.isFile()) return AtomicFile.create(files, path, { overwrite: true });
  // A device or a pipe cannot be replaced.
  const handle = await guard(files.open(path, 'w'));
  return {
    write: (bytes) => guard(writeAll(handle, bytes)),
    commit: () => guard(handle.close()),
    discard: () => handle.close().catch(ignore),
  };
}
