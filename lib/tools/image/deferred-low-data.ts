import { MIB } from '../../common/quantity.js';
import { alignedChunks, type ExpectedRange, type Extent } from './extent.js';
import { FileSource } from './source.js';
import { TemporaryFile } from './temporary-file.js';

const MOST_BYTES = 32 * MIB;
/** Twice the cache that f3 reports of some fakes. */
const LEAST_BYTES = 8 * MIB;
const IN_MEMORY_BYTES = 4 * MIB;

/**
 * An image's lowest data, which is written last and from the top down. A fake's cache then holds
 * only sectors that are real, and cannot answer for those that are not.
 */
export class DeferredLowData {
  /** One that is not in memory has its place in the temporary file. */
  private readonly kept: { readonly extent: Extent; readonly at?: number }[] = [];
  private bytes: number = 0;
  private temporary: Promise<TemporaryFile | undefined> | undefined;

  /** Resolves to false for zeros, and once there is enough. */
  async defer(extent: Extent): Promise<boolean> {
    if (!extent.bytes || this.bytes >= MOST_BYTES) return false;
    this.bytes += extent.length;
    if (this.bytes > IN_MEMORY_BYTES) this.temporary ??= TemporaryFile.create(Infinity);
    const temporary = await this.temporary;
    const at = temporary?.bytes;
    const isOnDisk = await temporary?.append(extent.bytes);
    this.kept.push(isOnDisk ? { extent: { ...extent, bytes: undefined }, at } : { extent });
    return true;
  }

  /** If there is little data, some of the `erasedBytes` of zeros in `plan` are written after it. */
  async *release(plan: readonly ExpectedRange[], erasedBytes: number): AsyncGenerator<Extent> {
    yield* this.descending();
    let left = Math.min(LEAST_BYTES - this.bytes, erasedBytes / 2);
    for (const expected of plan) {
      for (const chunk of expected.digest === undefined ? alignedChunks(expected) : []) {
        if ((left -= chunk.length) < 0) return;
        yield chunk;
      }
    }
  }

  private async *descending(): AsyncGenerator<Extent> {
    const temporary = await this.temporary;
    const file = temporary && new FileSource(temporary.handle, 'a temporary file', temporary.bytes);
    for (const { extent, at } of this.kept.toReversed())
      yield file && at !== undefined
        ? { ...extent, bytes: await file.read(at, extent.length) }
        : extent;
  }

  async close(): Promise<void> {
    await (await this.temporary)?.handle.close();
  }
}
