// One pass over an image, through whatever it is packed in.
import { badInput, type Cancellation, MmcsdError, throwIfAborted } from '../../common/errors.js';
import { printable } from '../../common/text.js';
import type { Span } from './extent.js';
import { decompress, type ImageFormat, sniff, SNIFFED_BYTES } from './formats.js';
import { ByteReader, type Chunks } from './reader.js';
import { FileSource, type Source } from './source.js';
import { expandSparse } from './sparse.js';
import { unzip } from './zip.js';

export interface DecodeOptions {
  readonly raw?: boolean;
  readonly entry?: string;
  readonly signal?: Cancellation;
  /** Called with each layer as it is found, from the outside in. */
  readonly onFormat?: (format: ImageFormat) => void;
  /** Called with the bytes of the source (depth 0), and those that come out of each layer. */
  readonly onBytes?: (bytes: Uint8Array, depth: number) => void;
  /** Called with the image's size, if that is known before its end. */
  readonly onSize?: (bytes: number) => void;
}

const MOST_LAYERS = 3;

/** A zip's directory is at its end, so one in a stream is read from the stream's copy. */
async function* openZip(
  source: Source,
  reader: ByteReader,
  { entry, onBytes }: DecodeOptions,
): AsyncGenerator<Uint8Array> {
  if (onBytes || !(source instanceof FileSource)) while ((await reader.some(Infinity)).length > 0);
  const file = source instanceof FileSource ? source : source.whole;
  if (!file) {
    const message = `${printable(source.name)} is a zip archive, and there is no room for a copy of it; save it, and name the file`;
    throw new MmcsdError('FILE_ERROR', message);
  }
  yield* unzip(file, entry);
}

/** The image from its first byte to its last, with nothing left out. */
export async function* decode(source: Source, options: DecodeOptions): AsyncGenerator<Span> {
  const { raw, entry, signal, onFormat, onBytes, onSize } = options;
  const name = printable(source.name);
  const readers: ByteReader[] = [];
  async function* tap(chunks: Chunks, depth: number): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      throwIfAborted(signal);
      onBytes?.(chunk, depth);
      yield chunk;
    }
  }
  try {
    let chunks: Chunks = source.chunks();
    for (let depth = 0; ; depth++) {
      const reader = new ByteReader(tap(chunks, depth));
      readers.push(reader);
      const format = raw ? undefined : sniff(await reader.peek(SNIFFED_BYTES), name);
      if (depth === 0 && entry !== undefined && format !== 'zip')
        throw badInput(`${name} is no zip archive, so it has no entries; leave out --entry`);
      if (format === undefined) {
        if (depth === 0 && source instanceof FileSource) onSize?.(source.bytes);
        yield* plain(reader);
        return;
      }
      if (depth === MOST_LAYERS || (format === 'zip' && depth > 0))
        throw badInput(`${name} has ${format} packed inside other layers; unpack it first`);
      onFormat?.(format);
      if (format === 'android-sparse') {
        for await (const span of expandSparse(reader, name, (bytes) => onSize?.(bytes))) {
          throwIfAborted(signal);
          yield span;
        }
        return;
      }
      chunks =
        format === 'zip'
          ? openZip(source, reader, options)
          : decompress(format, reader.rest(), name);
    }
  } finally {
    for (const reader of readers) reader.close();
  }
}

async function* plain(reader: ByteReader): AsyncGenerator<Span> {
  let offset = 0;
  for await (const bytes of reader.rest()) {
    yield { offset, length: bytes.length, bytes };
    offset += bytes.length;
  }
}
