import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import type { Card } from '../../driver/card/card.js';
import type { Partition } from '../../driver/card/protocol/geometry.js';

/** A card as a run of bytes, shared by all connections. */
export class Disk {
  readonly bytes: number;
  private readonly options: { readonly partition: Partition };
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly card: Card,
    partition: Partition,
    readonly isWritable: boolean,
  ) {
    const { capacityBytes, bootPartitionBytes = 0 } = card.info;
    this.bytes = partition === 'user' ? capacityBytes : bootPartitionBytes;
    this.options = { partition };
  }

  async read(offset: number, length: number): Promise<Uint8Array> {
    const [first, skipped] = [Math.floor(offset / SECTOR_BYTES), offset % SECTOR_BYTES];
    const count = Math.ceil((skipped + length) / SECTOR_BYTES);
    return (await this.card.read(first, count, this.options)).subarray(skipped, skipped + length);
  }

  write(offset: number, data: Uint8Array): Promise<void> {
    return this.inTurn(() => this.patch(offset, data));
  }

  /** Erases the sectors that lie wholly in the range. A trim may leave the rest. */
  async trim(offset: number, length: number): Promise<void> {
    await this.inTurn(() => this.eraseWithin(offset, offset + length));
  }

  zero(offset: number, length: number, mayErase: boolean): Promise<void> {
    return this.inTurn(async () => {
      const end = offset + length;
      const isWorthErasing = mayErase && length >= MIB && this.card.info.erasedByte === 0;
      if (!isWorthErasing || (await this.eraseWithin(offset, end)) !== 0)
        return this.fill(offset, end);
      await this.fill(offset, Math.ceil(offset / SECTOR_BYTES) * SECTOR_BYTES);
      await this.fill(end - (end % SECTOR_BYTES), end);
    });
  }

  /** A write is on the card before it is answered, so this only waits for those under way. */
  flush(): Promise<void> {
    return this.inTurn(() => Promise.resolve());
  }

  /** Two writes to parts of one sector would otherwise each put back the other's old bytes. */
  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work);
    this.last = result.catch(() => undefined);
    return result;
  }

  private async patch(offset: number, data: Uint8Array): Promise<void> {
    const end = offset + data.length;
    const [before, over] = [offset % SECTOR_BYTES, end % SECTOR_BYTES];
    const head = before > 0 ? [await this.read(offset - before, before)] : [];
    const tail = over > 0 ? [await this.read(end, SECTOR_BYTES - over)] : [];
    const whole = before + over > 0 ? Buffer.concat([...head, data, ...tail]) : data;
    await this.card.write((offset - before) / SECTOR_BYTES, whole, this.options);
  }

  private async fill(from: number, to: number): Promise<void> {
    const zeros = new Uint8Array(Math.min(to - from, MIB));
    for (let at = from; at < to;) {
      const length = Math.min(to - at, MIB - (at % MIB));
      await this.patch(at, zeros.subarray(0, length));
      at += length;
    }
  }

  /** Resolves to the byte that those sectors now hold, if there are any. */
  private async eraseWithin(from: number, to: number): Promise<number | undefined> {
    const first = Math.ceil(from / SECTOR_BYTES);
    const count = Math.floor(to / SECTOR_BYTES) - first;
    return count > 0 ? this.card.erase(first, count, this.options) : undefined;
  }
}
