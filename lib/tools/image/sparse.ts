// Android's sparse format: a header, then chunks of data, of one repeated word, or of nothing.
import { crc32 } from 'node:zlib';
import { badInput } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { hex } from '../../common/text.js';
import { alignedChunks, CHUNK_BYTES, isZero, type Span, zeros } from './extent.js';
import { damaged } from './formats.js';
import type { ByteReader } from './reader.js';

const [HEADER_BYTES, CHUNK_HEADER_BYTES] = [28, 12];
const [RAW, FILL, SKIP, CRC32] = [0xcac1, 0xcac2, 0xcac3, 0xcac4];

class SparseDecoder {
  private offset: number = 0;
  private crc: number = 0;

  constructor(
    private readonly reader: ByteReader,
    private readonly name: string,
  ) {}

  async *spans(onSize: (bytes: number) => void): AsyncGenerator<Span> {
    const header = await this.take(HEADER_BYTES);
    const [major, headerBytes] = [header.readUInt16LE(4), header.readUInt16LE(8)];
    const [chunkHeaderBytes, blockBytes] = [header.readUInt16LE(10), header.readUInt32LE(12)];
    if (major !== 1 || blockBytes === 0 || blockBytes % SECTOR_BYTES !== 0) {
      throw badInput(
        `${this.name} is an Android sparse image of version ${major} with blocks of ${blockBytes} bytes, not of version 1 with whole sectors; expand it with simg2img`,
      );
    }
    if (headerBytes < HEADER_BYTES || chunkHeaderBytes < CHUNK_HEADER_BYTES)
      this.refuse('its headers are too short');
    await this.take(headerBytes - HEADER_BYTES);
    const size = header.readUInt32LE(16) * blockBytes;
    onSize(size);
    for (let left = header.readUInt32LE(20); left > 0; left--) {
      const chunk = await this.take(chunkHeaderBytes);
      const length = chunk.readUInt32LE(4) * blockBytes;
      if (this.offset + length > size) this.refuse('a chunk lies past its end');
      yield* this.chunk(chunk.readUInt16LE(0), length, chunk.readUInt32LE(8) - chunkHeaderBytes);
    }
    if (this.offset !== size) this.refuse('its chunks do not add up to its size');
    if (header.readUInt32LE(24) !== 0) this.checkCrc(header.readUInt32LE(24));
    for await (const rest of this.reader.rest())
      if (!isZero(rest)) this.refuse('data follows its last chunk');
  }

  private async *chunk(type: number, length: number, stored: number): AsyncGenerator<Span> {
    const range = { offset: this.offset, length };
    if (type === RAW && stored === length) {
      while (this.offset < range.offset + length) {
        const bytes = await this.reader.some(range.offset + length - this.offset);
        if (bytes.length === 0) this.refuse('it ends early');
        yield this.advance(bytes);
      }
    } else if (type === FILL && stored === 4) {
      const word = await this.take(4);
      const filler = isZero(word)
        ? zeros(length)
        : Buffer.alloc(Math.min(length, CHUNK_BYTES), word);
      for (const chunk of alignedChunks(range))
        yield this.advance(filler.subarray(0, chunk.length));
    } else if (type === SKIP && stored === 0) {
      for (const chunk of alignedChunks(range))
        yield { ...this.advance(zeros(chunk.length)), bytes: undefined };
    } else if (type === CRC32 && stored === 4) this.checkCrc((await this.take(4)).readUInt32LE());
    else this.refuse(`a chunk of type ${hex(type, 4)} holds ${stored} bytes`);
  }

  private advance(bytes: Uint8Array): Span {
    this.crc = crc32(bytes, this.crc);
    this.offset += bytes.length;
    return { offset: this.offset - bytes.length, length: bytes.length, bytes };
  }

  private checkCrc(stated: number): void {
    if (stated !== this.crc) this.refuse('it fails its CRC');
  }

  private async take(length: number): Promise<Buffer> {
    const bytes = await this.reader.take(length);
    return bytes.length === length ? bytes : this.refuse('it ends early');
  }

  private refuse(complaint: string): never {
    throw damaged(this.name, `Android sparse: ${complaint}`);
  }
}

/** `onSize` is told of the image's size before its first span. */
export function expandSparse(
  reader: ByteReader,
  name: string,
  onSize: (bytes: number) => void,
): AsyncGenerator<Span> {
  return new SparseDecoder(reader, name).spans(onSize);
}
