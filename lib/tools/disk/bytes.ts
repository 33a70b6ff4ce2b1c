// Any run of bytes, on something that moves whole sectors.
import { SECTOR_BYTES } from '../../common/quantity.js';
import { sectorsFor } from '../../common/sectors.js';
import type { BlockDevice, DeviceOptions } from '../../driver/block-device.js';

type Sectors = Pick<BlockDevice, 'read' | 'write'>;

export async function readBytes(
  device: Sectors,
  offset: number,
  length: number,
  options?: DeviceOptions,
): Promise<Uint8Array> {
  const [first, skipped] = [Math.floor(offset / SECTOR_BYTES), offset % SECTOR_BYTES];
  const sectors = await device.read(first, sectorsFor(skipped + length), options);
  return sectors.subarray(skipped, skipped + length);
}

/** The rest of the first and of the last sector keeps its contents. */
export async function writeBytes(
  device: Sectors,
  offset: number,
  bytes: Uint8Array,
  options?: DeviceOptions,
): Promise<void> {
  const end = offset + bytes.length;
  const [before, over] = [offset % SECTOR_BYTES, end % SECTOR_BYTES];
  const head = before > 0 ? [await readBytes(device, offset - before, before, options)] : [];
  const tail = over > 0 ? [await readBytes(device, end, SECTOR_BYTES - over, options)] : [];
  const whole = before + over > 0 ? Buffer.concat([...head, bytes, ...tail]) : bytes;
  await device.write((offset - before) / SECTOR_BYTES, whole, options);
}
