import { ignore } from '../../common/errors.js';

export type Chunks = AsyncIterable<Uint8Array>;

/** Looks ahead in a stream of chunks, and takes exact amounts from it. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Uint8Array>;
  private held: Uint8Array = new Uint8Array(0);

  constructor(chunks: Chunks) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** The next `length` bytes, or all that are left. They stay to be read. */
  async peek(length: number): Promise<Buffer> {
    while (this.held.length < length) {
      const next = await this.chunks.next();
      if (next.done) break;
      this.held = this.held.length > 0 ? Buffer.concat([this.held, next.value]) : next.value;
    }
    const { buffer, byteOffset } = this.held;
    return Buffer.from(buffer, byteOffset, Math.min(length, this.held.length));
  }

  async take(length: number): Promise<Buffer> {
    const bytes = await this.peek(length);
    this.held = this.held.subarray(bytes.length);
    return bytes;
  }

  /** What is at hand, up to `most` bytes. Empty only at the end. */
  async some(most: number): Promise<Buffer> {
    await this.peek(1);
    return this.take(Math.min(most, this.held.length));
  }

  async *rest(): AsyncGenerator<Uint8Array> {
    for (let bytes; (bytes = await this.some(Infinity)).length > 0;) yield bytes;
  }

  /** Does not wait, since a pipe that has stalled may never answer. */
  close(): void {
    this.chunks.return?.().catch(ignore);
  }
}
