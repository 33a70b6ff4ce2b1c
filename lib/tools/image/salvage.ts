import type { Cancellation } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { type ByteRange, sectorsFor } from '../../common/sectors.js';
import type { BlockDevice } from '../../driver/block-device.js';
import { isUnreadable } from './device-io.js';

const PARTS = 16;

/**
 * Reads what can be read of a range that has failed as a whole, in ever smaller parts. The sectors
 * that stay unreadable are left zero, and `onLost` is told of each, in order.
 */
export async function salvage(
  card: BlockDevice,
  range: ByteRange,
  signal: Cancellation | undefined,
  onLost: (sector: number) => void,
): Promise<Uint8Array> {
  const first = range.offset / SECTOR_BYTES;
  const bytes = new Uint8Array(sectorsFor(range.length) * SECTOR_BYTES);
  const split = async (from: number, count: number): Promise<void> => {
    const step = Math.ceil(count / PARTS);
    for (let sector = from; sector < from + count; sector += step) {
      const part = Math.min(step, from + count - sector);
      // A single sector gets all the driver's patience. A group is only looked at.
      const limits = part > 1 ? { retries: 0 } : undefined;
      try {
        bytes.set(
          await card.read(sector, part, { signal, limits }),
          (sector - first) * SECTOR_BYTES,
        );
      } catch (error) {
        if (part > 1) await split(sector, part);
        else if (isUnreadable(error)) onLost(sector);
        else throw error;
      }
    }
  };
  await split(first, sectorsFor(range.length));
  return bytes.subarray(0, range.length);
}
