// The "fixed newstyle" negotiation, for one export that answers to any name.
import { type Connection, pack } from './connection.js';
import type { NbdExport } from './export.js';
import * as NBD from './protocol.js';
import { FLAG, HANDSHAKE, INFO, OPT, ProtocolError, REP } from './protocol.js';

const OFFERED = HANDSHAKE.FIXED_NEWSTYLE | HANDSHAKE.NO_ZEROES;
/** A name has at most 4096 bytes, and no option that is known here has much more. */
const MOST_OPTION_BYTES = 65_536;
const PREFERRED_BYTES = 4096;
const PADDING_BYTES = 124;

function sizeAndFlags({ bytes, isWritable }: NbdExport): Buffer {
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
function answer(device: NbdExport, option: number, data: Buffer): [number, Buffer?][] {
  if (option === OPT.ABORT) return [[REP.ACK]];
  if (option === OPT.LIST)
    return data.length > 0 ? [[REP.ERR_INVALID]] : [[REP.SERVER, pack([4, 0])], [REP.ACK]];
  if (option !== OPT.INFO && option !== OPT.GO) return [[REP.ERR_UNSUP]];
  if (!isInfoRequest(data)) return [[REP.ERR_INVALID]];
  return [
    [REP.INFO, Buffer.concat([pack([2, INFO.EXPORT]), sizeAndFlags(device)])],
    [
      REP.INFO,
      pack([2, INFO.BLOCK_SIZE], [4, 1], [4, PREFERRED_BYTES], [4, NBD.MOST_PAYLOAD_BYTES]),
    ],
    [REP.ACK],
  ];
}

/** Resolves to whether the client goes on to send requests. */
export async function negotiate(connection: Connection, device: NbdExport): Promise<boolean> {
  await connection.write(pack([8, NBD.NBDMAGIC], [8, NBD.IHAVEOPT], [2, OFFERED]));
  const clientFlags = (await connection.read(4)).readUInt32BE();
  if (clientFlags & ~OFFERED) throw new ProtocolError('it set flags that were not offered');
  for (;;) {
    const head = await connection.read(16);
    const [option, length] = [head.readUInt32BE(8), head.readUInt32BE(12)];
    if (head.readBigUInt64BE() !== NBD.IHAVEOPT)
      throw new ProtocolError('an option had the wrong magic number');
    if (length > MOST_OPTION_BYTES) throw new ProtocolError(`an option had ${length} bytes`);
    const data = await connection.read(length);
    if (option === OPT.EXPORT_NAME) {
      const padding = Buffer.alloc(clientFlags & HANDSHAKE.NO_ZEROES ? 0 : PADDING_BYTES);
      await connection.write(Buffer.concat([sizeAndFlags(device), padding]));
      return true;
    }
    const replies = answer(device, option, data);
    for (const [type, body = Buffer.alloc(0)] of replies) {
      const header = pack([8, NBD.OPTION_REPLY_MAGIC], [4, option], [4, type], [4, body.length]);
      await connection.write(Buffer.concat([header, body]));
    }
    if (option === OPT.ABORT) return false;
    if (option === OPT.GO && replies.at(-1)?.[0] === REP.ACK) return true;
  }
}
