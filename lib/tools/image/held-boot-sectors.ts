// What makes a card look finished. It is overwritten first and written last.
import { randomBytes } from 'node:crypto';
import { ignore, MmcsdError } from '../../common/errors.js';
import { KIB, SECTOR_BYTES } from '../../common/quantity.js';
import type { BlockDevice } from '../../driver/block-device.js';
import { isGptHeader } from '../disk/partition-table.js';
import { isUnreadable } from './device-io.js';
import { clip, type Extent, isSame, zeros } from './extent.js';

/**
 * Holds an MBR, a GPT, a bare file system's superblock, and all that a DaVinci's ROM looks for,
 * which boots a card without asking for a partition table.
 */
const HEAD_BYTES = 64 * KIB;
const TRIES = 3;

/** Sectors that are held back. `bytes` starts as what the card had, and the image is laid over it. */
interface Held {
  readonly sector: number;
  readonly bytes: Uint8Array;
}

/** Differs in each sector and each run, so a card that keeps its old contents cannot show it. */
function makeMarker(): Buffer {
  const marker = Buffer.alloc(HEAD_BYTES);
  const run = randomBytes(12).toString('hex');
  for (let at = 0; at < HEAD_BYTES; at += SECTOR_BYTES)
    marker.write(`mmcsd: this card is unfinished (${run}, ${at / SECTOR_BYTES})\n`, at);
  return marker;
}

/** What cannot be read is about to be overwritten, which may well cure it. */
async function readOld(card: BlockDevice, sector: number, count: number): Promise<Held> {
  try {
    return { sector, bytes: await card.read(sector, count) };
  } catch (error) {
    if (!isUnreadable(error)) throw error;
    return { sector, bytes: new Uint8Array(count * SECTOR_BYTES) };
  }
}

/** The head of the card, and its last sector, where a GPT keeps a second header. */
export class HeldBootSectors {
  private readonly marker: Buffer = makeMarker();
  /** The last sector is touched only if the image covers it or an old GPT ends there. */
  private isTailUsed: boolean;
  private readonly hadGpt: boolean;
  private isCommitting: boolean = false;

  private constructor(
    private readonly card: BlockDevice,
    private readonly head: Held,
    private readonly tail: Held,
  ) {
    this.isTailUsed = this.hadGpt = isGptHeader(tail.bytes);
  }

  /** Overwrites the first 64 KiB, so that a half-written card cannot boot, and reads them back. */
  static async invalidate(card: BlockDevice): Promise<HeldBootSectors> {
    const head = await readOld(card, 0, HEAD_BYTES / SECTOR_BYTES);
    const bootSectors = new HeldBootSectors(
      card,
      head,
      await readOld(card, card.info.sectors - 1, 1),
    );
    await bootSectors.writeMarker();
    return bootSectors;
  }

  /** Keeps the parts of `extent` that are written last, and returns the rest. */
  hold(extent: Extent): Extent | undefined {
    // Beside a new table, the old GPT's header would have tools offer to bring the old one back.
    if (extent.offset === 0 && this.hadGpt) this.tail.bytes.fill(0);
    for (const { sector, bytes } of [this.head, this.tail]) {
      const start = sector * SECTOR_BYTES;
      const part = clip(extent, start, start + bytes.length);
      if (part) bytes.set(part.bytes ?? zeros(part.length), part.offset - start);
      if (part && sector > 0) this.isTailUsed = true;
    }
    return this.body(extent);
  }

  /** The part of `extent` that is not held back. */
  body(extent: Extent): Extent | undefined {
    return clip(extent, HEAD_BYTES, this.tail.sector * SECTOR_BYTES);
  }

  /**
   * For after the body is written. By then a cache has had to let go of the marker, and a fake
   * that wraps may have put other data on it.
   */
  async checkMarker(): Promise<void> {
    if (await this.holds({ sector: 0, bytes: this.marker })) return;
    throw new MmcsdError(
      'VERIFY_FAILED',
      'the first sectors lost what was written to them; the card is worn out or smaller than it claims, or was swapped, so replace it or test it with `mmcsd probe`',
      { sector: 0 },
    );
  }

  /** Writes what was held back, and the very first sector only when the rest has read back. */
  async commit(): Promise<void> {
    const { bytes } = this.head;
    this.isCommitting = true;
    if (this.isTailUsed) await this.store(this.tail);
    await this.store({ sector: 1, bytes: bytes.subarray(SECTOR_BYTES) });
    await this.store({ sector: 0, bytes: bytes.subarray(0, SECTOR_BYTES) });
  }

  async isCommitted(): Promise<boolean> {
    return (await this.holds(this.head)) && (!this.isTailUsed || (await this.holds(this.tail)));
  }

  /** Undoes `commit` after a failure, unless the card is past taking it. */
  async rollBack(): Promise<void> {
    if (!this.isCommitting) return;
    await this.card.write(0, this.marker).catch(ignore);
    if (this.isTailUsed) await this.card.write(this.tail.sector, zeros(SECTOR_BYTES)).catch(ignore);
  }

  private async writeMarker(): Promise<void> {
    await this.store({ sector: 0, bytes: this.marker });
    if (this.hadGpt) await this.store({ sector: this.tail.sector, bytes: zeros(SECTOR_BYTES) });
  }

  private async holds({ sector, bytes }: Held): Promise<boolean> {
    try {
      return isSame(await this.card.read(sector, bytes.length / SECTOR_BYTES), bytes);
    } catch (error) {
      if (isUnreadable(error)) return false;
      throw error;
    }
  }

  private async store(held: Held): Promise<void> {
    const { sector, bytes } = held;
    for (let attempt = 0; attempt < TRIES; attempt++) {
      await this.card.write(sector, bytes);
      if (await this.holds(held)) return;
    }
    throw new MmcsdError(
      'VERIFY_FAILED',
      `the card accepts writes at sector ${sector} and does not store them; it is worn out or fake, so replace it`,
      { sector, attempts: TRIES },
    );
  }
}
