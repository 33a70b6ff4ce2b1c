// Room on a disk for what would be too much to hold in memory.
import { randomUUID } from 'node:crypto';
import { type FileHandle, open, statfs, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ignore } from '../../common/errors.js';

const TMPFS_MAGIC = 0x01021994;

/** A nameless file, which goes with its process. It is never on tmpfs, as that is memory. */
export class TemporaryFile {
  bytes: number = 0;

  private constructor(
    readonly handle: FileHandle,
    private room: number,
  ) {}

  /** Undefined if there is nowhere to put one. It takes half of the free space at most. */
  static async create(mostBytes: number): Promise<TemporaryFile | undefined> {
    for (const folder of [tmpdir(), '/var/tmp']) {
      const system = await statfs(folder).catch(ignore);
      if (!system || system.type === TMPFS_MAGIC) continue;
      const path = join(folder, `mmcsd-${randomUUID()}`);
      const handle = await open(path, 'wx+', 0o600).catch(ignore);
      if (!handle) continue;
      await unlink(path).catch(ignore);
      return new TemporaryFile(handle, Math.min((system.bavail * system.bsize) / 2, mostBytes));
    }
    return undefined;
  }

  /** Resolves to false if there is no room. */
  async append(bytes: Uint8Array): Promise<boolean> {
    if (this.bytes + bytes.length > this.room) return false;
    try {
      await this.handle.writeFile(bytes);
    } catch {
      this.room = 0;
      return false;
    }
    this.bytes += bytes.length;
    return true;
  }
}
