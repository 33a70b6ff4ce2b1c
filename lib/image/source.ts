// Where an image's bytes come from: a file, which can be read again, or a stream, which cannot.
import { randomUUID } from 'node:crypto';
import { type FileHandle, open, statfs, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { checkBytes } from '../checks.js';
import { fileError, MmcsdError } from '../errors.js';
import { KIB, MIB } from '../quantity.js';
import { printable } from '../text.js';
import { ignore, onFile } from './files.js';
import type { Chunks } from './reader.js';

const CHUNK_BYTES = 256 * KIB;
const LARGEST_COPY_BYTES = 8192 * MIB;
const TMPFS_MAGIC = 0x01021994;

/** An open file. It stays the same one if its name is given to another. */
export class FileSource {
  constructor(
    readonly handle: FileHandle,
    readonly name: string,
    readonly bytes: number,
  ) {}

  /** Shorter than `length` only at the end of the file. */
  async read(offset: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    let filled = 0;
    while (filled < length) {
      const reading = this.handle.read(bytes, filled, length - filled, offset + filled);
      const { bytesRead } = await onFile('cannot read', this.name, reading);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return bytes.subarray(0, filled);
  }

  async *chunks(from: number = 0, to: number = Infinity): AsyncGenerator<Uint8Array> {
    for (let at = from; at < to;) {
      const bytes = await this.read(at, Math.min(CHUNK_BYTES, to - at));
      if (bytes.length === 0) return;
      at += bytes.length;
      yield bytes;
    }
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}

/** A nameless file on a disk, never in memory, and how much may go into it. */
async function createCopy(): Promise<{ handle: FileHandle; room: number } | undefined> {
  for (const folder of [tmpdir(), '/var/tmp']) {
    const system = await statfs(folder).catch(ignore);
    if (!system || system.type === TMPFS_MAGIC) continue;
    const path = join(folder, `mmcsd-${randomUUID()}`);
    const handle = await open(path, 'wx+', 0o600).catch(ignore);
    if (!handle) continue;
    await unlink(path);
    return { handle, room: Math.min((system.bavail * system.bsize) / 2, LARGEST_COPY_BYTES) };
  }
  return undefined;
}

/** A stream. A copy is kept as it passes, if there is room, so that a bad range can be rewritten. */
export class StreamSource {
  private copy: FileHandle | undefined;
  /** The copy, once the stream has ended. */
  whole: FileSource | undefined;

  constructor(
    private readonly stream: Chunks,
    readonly name: string,
  ) {}

  async *chunks(): AsyncGenerator<Uint8Array> {
    const { handle, room = 0 } = (await createCopy()) ?? {};
    this.copy = handle;
    let bytes = 0;
    try {
      for await (const chunk of this.stream) {
        checkBytes(chunk);
        bytes += chunk.length;
        if (bytes > room) await this.close();
        await this.copy?.writeFile(chunk).catch(() => this.close());
        // The stream may use its buffer again.
        yield Buffer.from(chunk);
      }
    } catch (cause) {
      throw fileError('cannot read', printable(this.name), cause);
    }
    if (this.copy) this.whole = new FileSource(this.copy, this.name, bytes);
  }

  async close(): Promise<void> {
    const { copy } = this;
    this.copy = undefined;
    await copy?.close();
  }
}

export type Source = FileSource | StreamSource;

export async function openSource(path: string, name: string = path): Promise<Source> {
  const handle = await onFile('cannot open', name, open(path, 'r'));
  const status = await handle.stat();
  if (status.isFile()) return new FileSource(handle, name, status.size);
  if (!status.isDirectory()) return new StreamSource(handle.createReadStream(), name);
  await handle.close();
  throw new MmcsdError('FILE_ERROR', `${printable(name)} is a folder; name an image file`);
}
