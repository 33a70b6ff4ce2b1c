// Many ranges to or from a card, with a few always queued so that the bus does not wait.
import {
  type Cancellation,
  hasCode,
  type MmcsdError,
  type SectorRange,
} from '../../common/errors.js';
import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import type { Card } from '../../driver/card/card.js';
import { type ByteRange, cellsOf, endOf, type Extent, sectorsFor, zeros } from './extent.js';

const MOST_QUEUED = 16;
const MOST_QUEUED_BYTES = 3 * MIB;
/** Below this, an erase saves less than its commands and their busy time may cost. */
const LEAST_ERASED_BYTES = 4 * MIB;
const MOST_RANGES_NAMED = 5;

/** Calls that are under way, oldest first. None is left running once `stop` has resolved. */
class Queue<T> implements Cancellation {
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
  card: Card,
  ranges: Iterable<Range> | AsyncIterable<Range>,
  signal: Cancellation | undefined,
): AsyncGenerator<[Range, Uint8Array | MmcsdError]> {
  const queue = new Queue<[Range, Uint8Array | MmcsdError]>(signal);
  const read = async (range: Range): Promise<[Range, Uint8Array | MmcsdError]> => {
    const [sector, count] = [range.offset / SECTOR_BYTES, sectorsFor(range.length)];
    try {
      return [range, (await card.read(sector, count, { signal: queue })).subarray(0, range.length)];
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

export class Writer {
  erasedBytes: number = 0;
  /** False once it is known that erasing does not give zeros on this card. */
  mayErase: boolean;

  constructor(
    private readonly card: Card,
    private readonly signal: Cancellation | undefined,
  ) {
    this.mayErase = card.info.erasedByte !== 0xff;
  }

  /** Resolves once all is programmed. `onDone` hears the size of each part as that is. */
  async write(
    extents: Iterable<Extent> | AsyncIterable<Extent>,
    onDone: (bytes: number) => void = () => undefined,
  ): Promise<void> {
    const queue = new Queue<number>(this.signal);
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
        for (const cell of cellsOf({ offset, length: endOf(extent) - offset })) {
          const at = cell.offset - extent.offset;
          const bytes = extent.bytes?.subarray(at, at + cell.length) ?? zeros(cell.length);
          const sector = cell.offset / SECTOR_BYTES;
          // Only writeFrom keeps the rest of a last sector that the image covers in part.
          const isWhole = cell.length % SECTOR_BYTES === 0;
          if (!isWhole) await drain();
          const writing = isWhole
            ? this.card.write(sector, bytes, { signal: queue })
            : this.card.writeFrom(sector, [bytes], { signal: queue });
          queue.add(
            cell.length,
            writing.then(() => cell.length),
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

/** Adds sectors to a list that is kept in order, joining them to its last range if they touch it. */
export function addSectors(list: SectorRange[], sector: number, count: number): void {
  const last = list.at(-1);
  if (last && last.sector + last.count === sector)
    list[list.length - 1] = { sector: last.sector, count: last.count + count };
  else list.push({ sector, count });
}

export function formatSectors({ sector, count }: SectorRange): string {
  return count === 1 ? String(sector) : `${sector}-${sector + count - 1}`;
}

export function nameSectors(list: readonly SectorRange[]): string {
  const named = list.slice(0, MOST_RANGES_NAMED).map(formatSectors).join(', ');
  const more = list.length - MOST_RANGES_NAMED;
  return more > 0 ? `${named} and ${more} more ranges` : named;
}
