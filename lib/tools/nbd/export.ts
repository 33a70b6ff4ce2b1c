import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { TurnQueue } from '../../common/turn-queue.js';
import type { BlockDevice, Partition } from '../../driver/block-device.js';
import { readBytes, writeBytes } from '../disk/bytes.js';

/** A card as a run of bytes, shared by all connections. */
export class NbdExport {
  readonly bytes: number;
  private readonly options: { readonly partition: Partition };
  /** Two writes to parts of one sector would otherwise each put back the other's old bytes. */
  private readonly changes: TurnQueue = new TurnQueue();

  constructor(
    private readonly card: BlockDevice,
    partition: Partition,
    readonly isWritable: boolean,
  ) {
    const { capacityBytes, bootPartitionBytes = 0 } = card.info;
    this.bytes = partition === 'user' ? capacityBytes : bootPartitionBytes;
    this.options = { partition };
  }

  read(offset: number, length: number): Promise<Uint8Array> {
    return readBytes(this.card, offset, length, this.options);
  }

  write(offset: number, data: Uint8Array): Promise<void> {
    return this.changes.run(() => writeBytes(this.card, offset, data, this.options));
  }

  /** Erases the sectors that lie wholly in the range. A trim may leave the rest. */
  async trim(offset: number, length: number): Promise<void> {
    await this.changes.run(() => this.eraseWithin(offset, offset + length));
  }

  zero(offset: number, length: number, mayErase: boolean): Promise<void> {
    return this.changes.run(async () => {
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
    return this.changes.run(() => Promise.resolve());
  }

  private async fill(from: number, to: number): Promise<void> {
    const zeros = new Uint8Array(Math.min(to - from, MIB));
    for (let at = from; at < to;) {
      const length = Math.min(to - at, MIB - (at % MIB));
      await writeBytes(this.card, at, zeros.subarray(0, length), this.options);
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
