// U-Boot's legacy image format, which every DaVinci U-Boot reads.
import { crc32 } from 'node:zlib';

export const HEADER_BYTES = 64;

const MAGIC = 0x27051956;
const [LINUX, ARM, RAMDISK] = [5, 2, 3];
/** The kernel unpacks the data, so to U-Boot it is not compressed. */
const UNCOMPRESSED = 0;

/** The date and the addresses stay 0: U-Boot needs none of them for a ramdisk. */
export function wrapRamdisk(name: string, data: Uint8Array): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32BE(MAGIC, 0);
  header.writeUInt32BE(data.length, 12);
  header.writeUInt32BE(crc32(data), 24);
  header.set([LINUX, ARM, RAMDISK, UNCOMPRESSED], 28);
  header.write(name, 32, 31);
  header.writeUInt32BE(crc32(header), 4);
  return Buffer.concat([header, data]);
}
