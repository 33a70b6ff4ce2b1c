import { randomBytes } from 'node:crypto';
import { constants } from 'node:fs';
import { access, type FileHandle, open, realpath, rename, stat, unlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import { MmcsdError } from './errors.js';
import { ignore, onFile, syncFolder } from './node/files.js';
import { printable } from './text.js';

/** A file that takes its name only once it is whole and on the disk. */
export class Draft {
  private constructor(
    private readonly handle: FileHandle,
    private readonly draftPath: string,
    private readonly path: string,
    private readonly overwrite: boolean,
  ) {}

  static async create(path: string, overwrite: boolean): Promise<Draft> {
    const old = await Draft.checkTarget(path, overwrite);
    const final = old === undefined ? path : await realpath(path);
    const draftPath = `${final}.${randomBytes(3).toString('hex')}.part`;
    const handle = await onFile('cannot write', path, open(draftPath, 'wx', old));
    return new Draft(handle, draftPath, final, overwrite);
  }

  /** Resolves to the permissions of the file that would be replaced. */
  private static async checkTarget(path: string, overwrite: boolean): Promise<number | undefined> {
    const old = await stat(path).catch(ignore);
    if (!old) return undefined;
    const name = printable(path);
    if (!old.isFile())
      throw new MmcsdError('FILE_ERROR', `${name} is not a regular file; name another`);
    if (!overwrite) {
      const message = `${name} exists; name another file, or allow it to be overwritten`;
      throw new MmcsdError('NOT_CONFIRMED', message);
    }
    await onFile('cannot write', path, access(path, constants.W_OK));
    return old.mode & 0o777;
  }

  /** Without an offset, it appends. */
  async write(bytes: Uint8Array, offset?: number): Promise<void> {
    for (let at = 0; at < bytes.length;) {
      const position = offset === undefined ? null : offset + at;
      const writing = this.handle.write(bytes, at, bytes.length - at, position);
      at += (await onFile('cannot write', this.path, writing)).bytesWritten;
    }
  }

  setLength(bytes: number): Promise<void> {
    return onFile('cannot write', this.path, this.handle.truncate(bytes));
  }

  /** Gives all the drafts their names, once each is safe and none would overwrite unasked. */
  static async commit(...drafts: Draft[]): Promise<void> {
    for (const { handle, path, overwrite } of drafts) {
      await onFile('cannot write', path, handle.sync());
      await Draft.checkTarget(path, overwrite);
    }
    for (const { draftPath, path } of drafts) {
      await onFile('cannot write', path, rename(draftPath, path));
      await syncFolder(dirname(path));
    }
  }

  /** Closes it, and removes it unless it was committed. */
  async close(): Promise<void> {
    await this.handle.close().catch(ignore);
    await unlink(this.draftPath).catch(ignore);
  }
}
