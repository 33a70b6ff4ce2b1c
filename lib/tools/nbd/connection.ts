import type { Socket } from 'node:net';
import { ignore } from '../../common/errors.js';

/** A field's size in bytes, and its value. All of NBD is big-endian. */
type Field = readonly [2 | 4, number] | readonly [8, bigint];

export function pack(...fields: Field[]): Buffer {
  return Buffer.concat(
    fields.map(([size, value]) => {
      const bytes = Buffer.alloc(size);
      if (size === 8) bytes.writeBigUInt64BE(value);
      else bytes.writeUIntBE(value, 0, size);
      return bytes;
    }),
  );
}

/** The client has gone. */
export class Disconnected extends Error {}

/** A socket that is read by exact lengths, and no further ahead than its own buffer. */
export class Connection {
  private readonly chunks: AsyncIterator<Buffer, undefined>;
  private rest: Buffer = Buffer.alloc(0);

  constructor(private readonly socket: Socket) {
    this.chunks = socket.iterator({ destroyOnReturn: false }) as AsyncIterator<Buffer, undefined>;
  }

  async read(length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    for (let at = 0; at < length;) {
      if (this.rest.length === 0) {
        const next = await this.chunks.next().catch(ignore);
        if (!next?.value) throw new Disconnected();
        this.rest = next.value;
      }
      const copied = this.rest.copy(bytes, at);
      this.rest = this.rest.subarray(copied);
      at += copied;
    }
    return bytes;
  }

  /** Resolves once the system has taken it, so a client that does not read holds up only itself. */
  async write(...parts: Uint8Array[]): Promise<void> {
    for (const part of parts) {
      await new Promise<void>((resolve, reject) => {
        this.socket.write(part, (error) => (error ? reject(new Disconnected()) : resolve()));
      });
    }
  }
}
