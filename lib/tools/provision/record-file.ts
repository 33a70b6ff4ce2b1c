// The record file, as the one account of which values are used. Stations share it by a lock that
// the kernel frees when its holder dies.
import { constants } from 'node:fs';
import * as files from 'node:fs/promises';
import { constants as system } from 'node:os';
import { dirname } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { getSystemErrorName } from 'node:util';
import { MmcsdError } from '../../common/errors.js';
import { onFile, syncFolderOf } from '../../common/files.js';
import { loadAddon } from '../../common/node/addon.js';
import { exists, openRegular } from '../../common/node/files.js';
import { printable } from '../../common/text.js';
import { TurnQueue } from '../../common/turn-queue.js';
import { using } from '../../common/using.js';
import { FileSource } from '../image/source.js';
import { type CardRecord, type Position, readLines } from './record.js';
import { identityOf } from './values.js';

const LOCK_TIMEOUT_MS = 60_000;
const LOCK_PAUSE_MS = 5;
const LAST_BYTES = 4096;

async function lock(handle: files.FileHandle, path: string): Promise<void> {
  // An exclusive flock, without waiting. It returns 0, or errno.
  const addon = loadAddon('mmcsd') as { tryLock(descriptor: number): number };
  const deadline = performance.now() + LOCK_TIMEOUT_MS;
  for (let errno; (errno = addon.tryLock(handle.fd)) !== 0;) {
    const isHeld = errno === system.errno.EWOULDBLOCK;
    await setTimeout(LOCK_PAUSE_MS);
    if (isHeld && performance.now() < deadline) continue;
    const problem = isHeld
      ? `another process has held it for ${LOCK_TIMEOUT_MS / 1000} s; resume or end that station`
      : `${getSystemErrorName(-errno)}; keep it on a file system that has locks`;
    throw new MmcsdError('FILE_ERROR', `cannot lock ${printable(path)}: ${problem}`);
  }
}

export class RecordFile {
  /** The identity of every value that has been seen in the file. None is ever forgotten. */
  readonly used: Set<string> = new Set();
  private readonly lastOnBoard: Map<string, CardRecord> = new Map();
  private position: Position = { offset: 0, line: 0 };
  /** The bytes before `position`. If they change, the file was edited, and is read anew. */
  private lastBytes: Buffer = Buffer.alloc(0);
  private readonly queue: TurnQueue = new TurnQueue();

  constructor(readonly path: string) {}

  /** Reads the file, and checks that it could be written. It creates and changes nothing. */
  async load(): Promise<void> {
    loadAddon('mmcsd');
    if (await exists(this.path)) return this.locked(constants.O_RDWR, () => Promise.resolve());
    await onFile('cannot create', this.path, files.access(dirname(this.path), constants.W_OK));
  }

  lastOn(station: string, board: string): CardRecord | undefined {
    return this.lastOnBoard.get(`${station}\n${board}`);
  }

  /**
   * Adds a line, and resolves once that is on the disk. `makeRecord` runs while `used` is complete, and no
   * other station can add to it.
   */
  append(makeRecord: () => CardRecord): Promise<CardRecord> {
    const { path } = this;
    return this.locked(
      constants.O_RDWR | constants.O_CREAT | constants.O_APPEND,
      async (handle) => {
        const record = makeRecord();
        const { offset } = this.position;
        const gap = offset > 0 && this.lastBytes.at(-1) !== 0x0a ? '\n' : '';
        // A torn line was never on the disk as a whole, so no card has its values.
        if ((await handle.stat()).size > offset)
          await onFile('cannot write', path, handle.truncate(offset));
        await onFile('cannot write', path, handle.appendFile(`${gap}${JSON.stringify(record)}\n`));
        await onFile('cannot write', path, handle.sync());
        await syncFolderOf(files, path);
        await this.catchUp(handle);
        return record;
      },
    );
  }

  private locked<T>(flags: number, work: (handle: files.FileHandle) => Promise<T>): Promise<T> {
    return this.queue.run(async () =>
      using(await openRegular(this.path, flags), async (handle) => {
        await lock(handle, this.path);
        await this.catchUp(handle);
        return work(handle);
      }),
    );
  }

  private async catchUp(handle: files.FileHandle): Promise<void> {
    const readLastBytes = (): Promise<Buffer> => {
      const length = Math.min(LAST_BYTES, this.position.offset);
      return new FileSource(handle, this.path, 0).read(this.position.offset - length, length);
    };
    if (!this.lastBytes.equals(await readLastBytes())) this.position = { offset: 0, line: 0 };
    for await (const record of readLines(handle, this.path, this.position)) {
      for (const [name, value] of Object.entries(record.values))
        this.used.add(identityOf(name, value));
      this.lastOnBoard.set(`${record.station}\n${record.board}`, record);
    }
    this.lastBytes = await readLastBytes();
  }
}
