// Many ranges to or from a card, with a few always queued so that the bus does not wait.
import { type Cancellation, hasCode, type MmcsdError } from '../../common/errors.js';
import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { type ByteRange, endOf } from '../../common/sectors.js';
import type { BlockDevice } from '../../driver/block-device.js';
import { readBytes, writeBytes } from '../disk/bytes.js';
import { alignedChunks, type Extent, zeros } from './extent.js';

const MOST_QUEUED = 16;
const MOST_QUEUED_BYTES = 3 * MIB;
/** Below this, an erase saves less than its commands and their busy time may cost. */
const LEAST_ERASED_BYTES = 4 * MIB;

/** Calls that are under way, oldest first. None is left running once `stop` has resolved. */
class PendingCalls<T> implements Cancellation {
  private readonly calls: { readonly bytes: number; readonly result: Promise<T> }[] = [];
  private bytes: number = 0;
  private isStopped: boolean = false;

  constructor(private readonly signal: Cancellation | undefined) {}

  get aborted(): boolean {
    return this.isStopped || this.signal?.aborted === true;
  }

  get isEmpty(): boolean {
    return this.calls.length === 0;
  }

  get isFull(): boolean {
    return this.calls.length >= MOST_QUEUED || this.bytes >= MOST_QUEUED_BYTES;
  }

  add(bytes: number, result: Promise<T>): void {
    result.catch(() => (this.isStopped = true));
    this.calls.push({ bytes, result });
    this.bytes += bytes;
  }

  take(): Promise<T> {
    const { bytes, result } = this.calls.shift() as { bytes: number; result: Promise<T> };
    this.bytes -= bytes;
    return result;
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.allSettled(this.calls.splice(0).map(({ result }) => result));
  }
}

/** The card is there, and cannot give these sectors. */
export function isUnreadable(error: unknown): error is MmcsdError {
  return hasCode(
    error,
    'DATA_CRC',
    'DATA_TIMEOUT',
    'CARD_ERROR',
    'RESPONSE_TIMEOUT',
    'RESPONSE_CRC',
  );
}

/** The card is there, and does not erase. */
export function isEraseRefused(error: unknown): boolean {
  return hasCode(error, 'VERIFY_FAILED', 'CARD_ERROR', 'RESPONSE_TIMEOUT');
}

/** Each range with what the card holds there, or with the error if that is unreadable. */
export async function* readRanges<Range extends ByteRange>(
  card: BlockDevice,
  ranges: Iterable<Range> | AsyncIterable<Range>,
  signal: Cancellation | undefined,
): AsyncGenerator<[Range, Uint8Array | MmcsdError]> {
  const queue = new PendingCalls<[Range, Uint8Array | MmcsdError]>(signal);
  const read = async (range: Range): Promise<[Range, Uint8Array | MmcsdError]> => {
    try {
      return [range, await readBytes(card, range.offset, range.length, { signal: queue })];
    } catch (error) {
      if (isUnreadable(error)) return [range, error];
      throw error;
    }
  };
  try {
    for await (const range of ranges) {
      queue.add(range.length, read(range));
      while (queue.isFull) yield await queue.take();
    }
    while (!queue.isEmpty) yield await queue.take();
  } finally {
    await queue.stop();
  }
}

export class ExtentWriter {
  erasedBytes: number = 0;
  /** False once it is known that erasing does not give zeros on this card. */
  mayErase: boolean;

  constructor(
    private readonly card: BlockDevice,
    private readonly signal: Cancellation | undefined,
  ) {
    this.mayErase = card.info.erasedByte !== 0xff;
  }

  /** Resolves once all is programmed. `onDone` is told of the size of each part as that is. */
  async write(
    extents: Iterable<Extent> | AsyncIterable<Extent>,
    onDone: (bytes: number) => void = () => undefined,
  ): Promise<void> {
    const queue = new PendingCalls<number>(this.signal);
    const drain = async (): Promise<void> => {
      while (!queue.isEmpty) onDone(await queue.take());
    };
    try {
      for await (const extent of extents) {
        let { offset } = extent;
        if (!extent.bytes && this.mayErase && extent.length >= LEAST_ERASED_BYTES) {
          await drain();
          offset += await this.erase(extent);
          onDone(offset - extent.offset);
        }
        for (const chunk of alignedChunks({ offset, length: endOf(extent) - offset })) {
          const at = chunk.offset - extent.offset;
          const bytes = extent.bytes?.subarray(at, at + chunk.length) ?? zeros(chunk.length);
          // A last sector that the image covers in part is read first, which must not hide an error.
          if (chunk.length % SECTOR_BYTES !== 0) await drain();
          const writing = writeBytes(this.card, chunk.offset, bytes, { signal: queue });
          queue.add(
            chunk.length,
            writing.then(() => chunk.length),
          );
          while (queue.isFull) onDone(await queue.take());
        }
      }
      await drain();
    } finally {
      await queue.stop();
    }
  }

  /** Resolves to the number of bytes, from the start of `range`, that should now be zero. */
  private async erase(range: ByteRange): Promise<number> {
    const count = Math.floor(range.length / SECTOR_BYTES);
    try {
      const { signal } = this;
      this.mayErase = (await this.card.erase(range.offset / SECTOR_BYTES, count, { signal })) === 0;
    } catch (error) {
      if (!isEraseRefused(error)) throw error;
      this.mayErase = false;
    }
    const bytes = this.mayErase ? count * SECTOR_BYTES : 0;
    this.erasedBytes += bytes;
    return bytes;
  }
}
