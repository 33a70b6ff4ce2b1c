// The numbers of the NBD protocol, under the names in its specification.

export const NBDMAGIC = 0x4e42444d41474943n;
export const IHAVEOPT = 0x49484156454f5054n;
export const OPTION_REPLY_MAGIC = 0x3e889045565a9n;
export const REQUEST_MAGIC = 0x25609513;
export const SIMPLE_REPLY_MAGIC = 0x67446698;

export const HANDSHAKE = { FIXED_NEWSTYLE: 1, NO_ZEROES: 2 };
export const OPT = { EXPORT_NAME: 1, ABORT: 2, LIST: 3, INFO: 6, GO: 7 };
export const REP = { ACK: 1, SERVER: 2, INFO: 3, ERR_UNSUP: 0x80000001, ERR_INVALID: 0x80000003 };
export const INFO = { EXPORT: 0, BLOCK_SIZE: 3 };
export const FLAG = {
  HAS_FLAGS: 1,
  READ_ONLY: 2,
  SEND_FLUSH: 4,
  SEND_FUA: 8,
  SEND_TRIM: 0x20,
  SEND_WRITE_ZEROES: 0x40,
  CAN_MULTI_CONN: 0x100,
};
export const CMD = { READ: 0, WRITE: 1, DISC: 2, FLUSH: 3, TRIM: 4, WRITE_ZEROES: 6 };
export const CMD_FLAG = { FUA: 1, NO_HOLE: 2 };
export const ERRNO = { EPERM: 1, EIO: 5, EINVAL: 22, ENOSPC: 28 };

/** The most data in one request, which is also what clients assume unless told. */
export const MOST_PAYLOAD_BYTES = 32 * 2 ** 20;

/** A client broke the protocol, and nothing that it sends next can be trusted. */
export class ProtocolError extends Error {}
