// Where an image's bytes come from: a file, which can be read again, or a stream, which cannot.
import { type FileHandle, open } from 'node:fs/promises';
import { checkBytes } from '../../common/checks.js';
import { fileError, MmcsdError } from '../../common/errors.js';
import { onFile, readAt } from '../../common/files.js';
import { KIB, MIB } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import type { Chunks } from './reader.js';
import { TemporaryFile } from './temporary-file.js';

const READ_BYTES = 256 * KIB;
const LARGEST_COPY_BYTES = 8192 * MIB;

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
    const reading = readAt(this.handle, bytes, offset);
    return bytes.subarray(0, await onFile('cannot read', this.name, reading));
  }

  async *chunks(from: number = 0, to: number = Infinity): AsyncGenerator<Uint8Array> {
    for (let at = from; at < to;) {
      const bytes = await this.read(at, Math.min(READ_BYTES, to - at));
      if (bytes.length === 0) return;
      at += bytes.length;
      yield bytes;
    }
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}

/** A stream. A copy is kept as it passes, if there is room, so that a bad range can be rewritten. */
export class StreamSource {
  private copy: TemporaryFile | undefined;
  /** The copy, once the stream has ended. */
  whole: FileSource | undefined;

  constructor(
    private readonly stream: Chunks,
    readonly name: string,
    /** Lets go of the stream, if it is ours. */
    private readonly release?: () => void,
  ) {}

  async *chunks(): AsyncGenerator<Uint8Array> {
    this.copy = await TemporaryFile.create(LARGEST_COPY_BYTES);
    try {
      for await (const chunk of this.stream) {
        checkBytes(chunk);
        if (!(await this.copy?.append(chunk))) await this.dropCopy();
        // The stream may use its buffer again.
        yield Buffer.from(chunk);
      }
    } catch (cause) {
      throw fileError('cannot read', printable(this.name), cause);
    }
    if (this.copy) this.whole = new FileSource(this.copy.handle, this.name, this.copy.bytes);
  }

  close(): Promise<void> {
    this.release?.();
    return this.dropCopy();
  }

  private async dropCopy(): Promise<void> {
    const { copy } = this;
    this.copy = undefined;
    await copy?.handle.close();
  }
}

export type Source = FileSource | StreamSource;

export async function openSource(path: string, name: string = path): Promise<Source> {
  const handle = await onFile('cannot open', name, open(path, 'r'));
  const status = await handle.stat();
  if (status.isFile()) return new FileSource(handle, name, status.size);
  if (!status.isDirectory()) {
    const stream = handle.createReadStream();
    return new StreamSource(stream, name, () => stream.destroy());
  }
  await handle.close();
  throw new MmcsdError('FILE_ERROR', `${printable(name)} is a folder; name an image file`);
}
