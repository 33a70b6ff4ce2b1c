// The transmission phase: one request at a time, with simple replies.
import { hasCode, MmcsdError } from '../../common/errors.js';
import { type Connection, pack } from './connection.js';
import type { NbdExport } from './export.js';
import * as NBD from './protocol.js';
import { CMD, CMD_FLAG, ERRNO, ProtocolError } from './protocol.js';

interface Request {
  readonly flags: number;
  readonly type: number;
  readonly cookie: bigint;
  readonly offset: number;
  readonly length: number;
  readonly payload: Uint8Array;
}

const HEADER_BYTES = 28;
const NOTHING = new Uint8Array();
const CHANGING = [CMD.WRITE, CMD.TRIM, CMD.WRITE_ZEROES];

/** A write's data is all here before any of it is written, so one that is cut off changes nothing. */
async function readRequest(connection: Connection): Promise<Request> {
  const head = await connection.read(HEADER_BYTES);
  if (head.readUInt32BE() !== NBD.REQUEST_MAGIC)
    throw new ProtocolError('a request had the wrong magic number');
  const [type, length] = [head.readUInt16BE(6), head.readUInt32BE(24)];
  if (type === CMD.WRITE && length > NBD.MOST_PAYLOAD_BYTES)
    throw new ProtocolError(`a write had ${length} bytes`);
  return {
    flags: head.readUInt16BE(4),
    type,
    cookie: head.readBigUInt64BE(8),
    // It loses precision only far beyond the end of any card.
    offset: Number(head.readBigUInt64BE(16)),
    length,
    payload: type === CMD.WRITE ? await connection.read(length) : NOTHING,
  };
}

/** The error number for a request that must not be carried out, or 0. */
function refusal(device: NbdExport, { flags, type, offset, length }: Request): number {
  const knownFlags = CMD_FLAG.FUA | (type === CMD.WRITE_ZEROES ? CMD_FLAG.NO_HOLE : 0);
  if (!Object.values(CMD).includes(type) || flags & ~knownFlags) return ERRNO.EINVAL;
  if (type === CMD.FLUSH) return 0;
  if (CHANGING.includes(type) && !device.isWritable) return ERRNO.EPERM;
  if (type === CMD.READ && length > NBD.MOST_PAYLOAD_BYTES) return ERRNO.EINVAL;
  if (offset + length <= device.bytes) return 0;
  return type === CMD.WRITE || type === CMD.WRITE_ZEROES ? ERRNO.ENOSPC : ERRNO.EINVAL;
}

async function perform(device: NbdExport, request: Request): Promise<Uint8Array> {
  const { flags, type, offset, length, payload } = request;
  if (type === CMD.FLUSH) await device.flush();
  else if (length === 0) return NOTHING;
  else if (type === CMD.READ) return device.read(offset, length);
  else if (type === CMD.WRITE) await device.write(offset, payload);
  else if (type === CMD.TRIM) await device.trim(offset, length);
  else await device.zero(offset, length, !(flags & CMD_FLAG.NO_HOLE));
  return NOTHING;
}

/** Resolves when the client says goodbye. A card's failure goes to `onError`, and to the client. */
export async function transmit(
  connection: Connection,
  device: NbdExport,
  onError: (error: MmcsdError) => void,
): Promise<void> {
  for (;;) {
    const request = await readRequest(connection);
    if (request.type === CMD.DISC) return;
    let errno = refusal(device, request);
    let data: Uint8Array = NOTHING;
    try {
      if (errno === 0) data = await perform(device, request);
    } catch (error) {
      if (!(error instanceof MmcsdError)) throw error;
      errno = hasCode(error, 'WRITE_PROTECTED') ? ERRNO.EPERM : ERRNO.EIO;
      onError(error);
    }
    const header = pack([4, NBD.SIMPLE_REPLY_MAGIC], [4, errno], [8, request.cookie]);
    await (data.length > 0 ? connection.write(header, data) : connection.write(header));
  }
}
