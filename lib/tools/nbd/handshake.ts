// The "fixed newstyle" negotiation, for one export that answers to any name.
import { pack, type Wire } from './connection.js';
import type { Disk } from './export.js';
import * as NBD from './protocol.js';
import { FLAG, HANDSHAKE, INFO, OPT, REP, Violation } from './protocol.js';

const OFFERED = HANDSHAKE.FIXED_NEWSTYLE | HANDSHAKE.NO_ZEROES;
/** A name has at most 4096 bytes, and no option that is known here has much more. */
const MOST_OPTION_BYTES = 65_536;
const PREFERRED_BYTES = 4096;
const PADDING_BYTES = 124;

function sizeAndFlags({ bytes, isWritable }: Disk): Buffer {
  const writing = FLAG.SEND_FUA | FLAG.SEND_TRIM | FLAG.SEND_WRITE_ZEROES;
  const always = FLAG.HAS_FLAGS | FLAG.SEND_FLUSH | FLAG.CAN_MULTI_CONN;
  return pack([8, BigInt(bytes)], [2, always | (isWritable ? writing : FLAG.READ_ONLY)]);
}

/** A name with its length, then a counted list of two-byte codes. */
function isInfoRequest(data: Buffer): boolean {
  if (data.length < 6) return false;
  const listAt = 4 + data.readUInt32BE(0);
  return listAt + 2 <= data.length && data.length === listAt + 2 + 2 * data.readUInt16BE(listAt);
}

/** The replies to an option, as their types and data. */
function answer(disk: Disk, option: number, data: Buffer): [number, Buffer?][] {
  if (option === OPT.ABORT) return [[REP.ACK]];
  if (option === OPT.LIST)
    return data.length > 0 ? [[REP.ERR_INVALID]] : [[REP.SERVER, pack([4, 0])], [REP.ACK]];
  if (option !== OPT.INFO && option !== OPT.GO) return [[REP.ERR_UNSUP]];
  if (!isInfoRequest(data)) return [[REP.ERR_INVALID]];
  return [
    [REP.INFO, Buffer.concat([pack([2, INFO.EXPORT]), sizeAndFlags(disk)])],
    [
      REP.INFO,
      pack([2, INFO.BLOCK_SIZE], [4, 1], [4, PREFERRED_BYTES], [4, NBD.MOST_PAYLOAD_BYTES]),
    ],
    [REP.ACK],
  ];
}

/** Resolves to whether the client goes on to send requests. */
export async function negotiate(wire: Wire, disk: Disk): Promise<boolean> {
  await wire.write(pack([8, NBD.NBDMAGIC], [8, NBD.IHAVEOPT], [2, OFFERED]));
  const clientFlags = (await wire.read(4)).readUInt32BE();
  if (clientFlags & ~OFFERED) throw new Violation('it set flags that were not offered');
  for (;;) {
    const head = await wire.read(16);
    const [option, length] = [head.readUInt32BE(8), head.readUInt32BE(12)];
    if (head.readBigUInt64BE() !== NBD.IHAVEOPT)
      throw new Violation('an option had the wrong magic number');
    if (length > MOST_OPTION_BYTES) throw new Violation(`an option had ${length} bytes`);
    const data = await wire.read(length);
    if (option === OPT.EXPORT_NAME) {
      const padding = Buffer.alloc(clientFlags & HANDSHAKE.NO_ZEROES ? 0 : PADDING_BYTES);
      await wire.write(Buffer.concat([sizeAndFlags(disk), padding]));
      return true;
    }
    const replies = answer(disk, option, data);
    for (const [type, body = Buffer.alloc(0)] of replies) {
      const header = pack([8, NBD.OPTION_REPLY_MAGIC], [4, option], [4, type], [4, body.length]);
      await wire.write(Buffer.concat([header, body]));
    }
    if (option === OPT.ABORT) return false;
    if (option === OPT.GO && replies.at(-1)?.[0] === REP.ACK) return true;
  }
}
