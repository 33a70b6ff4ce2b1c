import { MIB } from '../../common/quantity.js';
import { cellsOf, type Expected, type Extent } from './extent.js';
import { FileSource } from './source.js';
import { Scratch } from './temporary-file.js';

const MOST_BYTES = 32 * MIB;
/** Twice the cache that f3 reports of some fakes. */
const LEAST_BYTES = 8 * MIB;
const IN_MEMORY_BYTES = 4 * MIB;

/**
 * An image's lowest data, which is written last and from the top down. A fake's cache then holds
 * only sectors that are real, and cannot answer for those that are not.
 */
export class Ballast {
  /** One that is not in memory has its place in the scratch file. */
  private readonly kept: { readonly extent: Extent; readonly at?: number }[] = [];
  private bytes: number = 0;
  private scratch: Promise<Scratch | undefined> | undefined;

  /** Resolves to false for zeros, and once there is enough. */
  async keep(extent: Extent): Promise<boolean> {
    if (!extent.bytes || this.bytes >= MOST_BYTES) return false;
    this.bytes += extent.length;
    if (this.bytes > IN_MEMORY_BYTES) this.scratch ??= Scratch.create(Infinity);
    const scratch = await this.scratch;
    const at = scratch?.bytes;
    const isOnDisk = await scratch?.append(extent.bytes);
    this.kept.push(isOnDisk ? { extent: { ...extent, bytes: undefined }, at } : { extent });
    return true;
  }

  /** If there is little data, some of the `erasedBytes` of zeros in `plan` are written after it. */
  async *drop(plan: readonly Expected[], erasedBytes: number): AsyncGenerator<Extent> {
    yield* this.descending();
    let left = Math.min(LEAST_BYTES - this.bytes, erasedBytes / 2);
    for (const expected of plan) {
      for (const cell of expected.digest === undefined ? cellsOf(expected) : []) {
        if ((left -= cell.length) < 0) return;
        yield cell;
      }
    }
  }

  private async *descending(): AsyncGenerator<Extent> {
    const scratch = await this.scratch;
    const file = scratch && new FileSource(scratch.handle, 'a temporary file', scratch.bytes);
    for (const { extent, at } of this.kept.toReversed())
      yield file && at !== undefined
        ? { ...extent, bytes: await file.read(at, extent.length) }
        : extent;
  }

  async close(): Promise<void> {
    await (await this.scratch)?.handle.close();
  }
}
