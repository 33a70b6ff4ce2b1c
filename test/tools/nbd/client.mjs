// Just enough of an NBD client to send what real ones never would.
import { connect } from 'node:net';

export const [READ, WRITE, DISC, FLUSH, TRIM, , WRITE_ZEROES] = [0, 1, 2, 3, 4, 5, 6];
export const [EPERM, EIO, EINVAL, ENOSPC] = [1, 5, 22, 28];

export function requestHeader(type, offset, length, flags = 0) {
  const head = Buffer.alloc(28);
  head.writeUInt32BE(0x25609513);
  head.writeUInt16BE(flags, 4);
  head.writeUInt16BE(type, 6);
  head.write('a cookie', 8);
  head.writeBigUInt64BE(BigInt(offset), 16);
  head.writeUInt32BE(length, 24);
  return head;
}

export function option(code, data = Buffer.alloc(0), length = data.length) {
  const head = Buffer.from('IHAVEOPT'.padEnd(16));
  head.writeUInt32BE(code, 8);
  head.writeUInt32BE(length, 12);
  return Buffer.concat([head, data]);
}

/** Connects, and stops before the first option. `read` gives too few bytes once the server hangs up. */
export async function greet(path) {
  const socket = connect(path).on('error', () => {});
  const chunks = socket[Symbol.asyncIterator]();
  let held = Buffer.alloc(0);
  const read = async (length) => {
    while (held.length < length) {
      const { value } = await chunks.next().catch(() => ({}));
      if (!value) break;
      held = Buffer.concat([held, value]);
    }
    const bytes = held.subarray(0, length);
    held = held.subarray(length);
    return bytes;
  };
  await read(18);
  socket.write(Buffer.of(0, 0, 0, 3));
  return { socket, read };
}

export async function attach(path) {
  const { socket, read } = await greet(path);
  socket.write(option(1));
  await read(10);
  const ask = async (type, offset, what, flags) => {
    socket.write(requestHeader(type, offset, what.length ?? what, flags));
    if (what.length) socket.write(what);
    const errno = (await read(16)).readUInt32BE(4);
    return type === READ && errno === 0 ? read(what) : errno;
  };
  return { socket, read, ask };
}
