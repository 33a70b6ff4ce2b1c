import { ignore, MmcsdError } from './errors.js';
import { type FileHandle, type Files, onFile, syncFolderOf, writeAll } from './files.js';
import { printable } from './text.js';

export interface AtomicFileOptions {
  /** Without it, a file of that name is refused with `NOT_CONFIRMED`. */
  readonly overwrite: boolean;
  /** By default, the permissions of the file that is replaced. */
  readonly mode?: number;
  /** How errors begin. */
  readonly action?: string;
}

/** A file that takes its name only once it is whole and on the disk. */
export class AtomicFile {
  private handle!: FileHandle;
  private target!: string;
  private partPath!: string;

  private constructor(
    private readonly files: Files,
    private readonly path: string,
    private readonly options: AtomicFileOptions,
  ) {}

  static async create(files: Files, path: string, options: AtomicFileOptions): Promise<AtomicFile> {
    const file = new AtomicFile(files, path, options);
    const oldMode = await file.checkTarget();
    file.target = oldMode === undefined ? path : await file.guard(files.realpath(path));
    file.partPath = `${file.target}.${Math.random().toString(36).slice(2, 8)}.part`;
    file.handle = await file.guard(files.open(file.partPath, 'wx', options.mode ?? oldMode));
    return file;
  }

  /** Without an offset, it appends. */
  write(bytes: Uint8Array, offset?: number): Promise<void> {
    return this.guard(writeAll(this.handle, bytes, offset));
  }

  setLength(bytes: number): Promise<void> {
    return this.guard(this.handle.truncate(bytes));
  }

  /** Gives this file and `others` their names, once each is safe and none would overwrite unasked. */
  async commit(...others: AtomicFile[]): Promise<void> {
    for (const file of [this, ...others]) {
      await file.guard(file.handle.sync().then(() => file.handle.close()));
      await file.checkTarget();
    }
    for (const file of [this, ...others]) {
      await file.guard(file.files.rename(file.partPath, file.target));
      await syncFolderOf(file.files, file.target);
    }
  }

  /** Does nothing after `commit`. */
  async discard(): Promise<void> {
    await this.handle.close().catch(ignore);
    await this.files.unlink(this.partPath).catch(ignore);
  }

  /** Resolves to the permissions of the file that would be replaced. */
  private async checkTarget(): Promise<number | undefined> {
    const old = await this.files.stat(this.path).catch(ignore);
    if (!old) return undefined;
    const name = printable(this.path);
    if (!old.isFile())
      throw new MmcsdError('FILE_ERROR', `${name} is not a regular file; name another`);
    if (!this.options.overwrite) {
      const message = `${name} exists; name another file, or allow it to be overwritten`;
      throw new MmcsdError('NOT_CONFIRMED', message);
    }
    // A rename would replace a file that is read-only.
    await (await this.guard(this.files.open(this.path, 'a'))).close();
    return old.mode & 0o777;
  }

  private guard<T>(work: Promise<T>): Promise<T> {
    return onFile(this.options.action ?? 'cannot write', this.path, work);
  }
}

export async function writeAtomically(
  files: Files,
  path: string,
  bytes: Uint8Array,
  options: AtomicFileOptions,
): Promise<void> {
  const file = await AtomicFile.create(files, path, options);
  try {
    await file.write(bytes);
    await file.commit();
  } finally {
    await file.discard();
  }
}
