/** A two-way byte stream, with what its runtime does better than portable code can. */
export interface Channel {
  /** The next bytes, or undefined at the end. They are valid until the next call. */
  read(): Promise<Uint8Array | undefined>;
  /** Sends the parts after all earlier ones, and resolves once they are on their way. */
  write(parts: readonly Uint8Array[]): Promise<void>;
  /** zlib's CRC-32, going on from `value`. */
  crc32(bytes: Uint8Array, value: number): number;
  /** Calls `tick` at this interval of real time, until the function returned is called. */
  every(ms: number, tick: () => void): () => void;
  /** Lets go of the stream. Resolves to what is known of how the far end ended, for an error. */
  close(): Promise<string>;
}
