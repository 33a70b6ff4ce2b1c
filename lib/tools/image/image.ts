import { badInput, type Cancellation, hasCode } from '../../common/errors.js';
import { type ByteRange, endOf } from '../../common/sectors.js';
import { printable } from '../../common/text.js';
import { findBmap, readBmap } from './bmap.js';
import { findChecksum, resolveChecksum } from './checksum.js';
import { decode } from './decode.js';
import { digestOf, type ExpectedRange, type Extent, type Span } from './extent.js';
import type { CheckedImage, FirstPassOptions, ImageParts } from './first-pass.js';
import { checkFits, FirstPass } from './first-pass.js';
import type { ImageInput, ImageOptions, WorkOptions } from './options.js';
import { FileSource, openSource, type Source, StreamSource } from './source.js';

/** Reads ranges of a decoded image, each after the last. Holes read as zeros. */
class RangeReader {
  private span: Span = { offset: 0, length: 0 };

  constructor(private readonly spans: AsyncGenerator<Span>) {}

  async read(range: ByteRange): Promise<Uint8Array> {
    const bytes = Buffer.alloc(range.length);
    for (;;) {
      const { span } = this;
      const from = Math.max(span.offset, range.offset);
      if (span.bytes && from < endOf(span))
        bytes.set(
          span.bytes.subarray(from - span.offset, endOf(range) - span.offset),
          from - range.offset,
        );
      if (endOf(span) >= endOf(range)) return bytes;
      const next = await this.spans.next();
      if (next.done) return bytes.subarray(0, 0);
      this.span = next.value;
    }
  }
}

/**
 * An open image. Its first pass checks it and notes a digest for each extent. Every later pass is
 * held to those digests, so what reaches a card is what was checked.
 */
export class Image {
  readonly name: string;
  /** What went wrong in a later pass. It would go wrong for every other card too. */
  fault: unknown;
  private result: CheckedImage | undefined;

  private constructor(private readonly parts: ImageParts) {
    this.name = printable(parts.source.name);
  }

  /** Reads the bmap and the checksum file, and nothing of the image yet. */
  static async open(input: ImageInput, options: ImageOptions): Promise<Image> {
    if (typeof input === 'string') return Image.of(await openSource(input), options, input);
    return Image.of(new StreamSource(input, 'the stream'), options);
  }

  /** Takes over `source`. With a `path`, the files that go with it are looked for beside that. */
  static async of(source: Source, options: ImageOptions, path?: string): Promise<Image> {
    try {
      const bmapPath = options.bmap ?? (path && (await findBmap(path)));
      const bmap = bmapPath ? await readBmap(bmapPath) : undefined;
      let checksum;
      if (options.checksum) checksum = await resolveChecksum(options.checksum, source.name);
      else if (path && options.checksum !== false) checksum = await findChecksum(path);
      return new Image({ source, options, bmap, checksum });
    } catch (error) {
      await source.close();
      throw error;
    }
  }

  get isFile(): boolean {
    return this.parts.source instanceof FileSource;
  }

  /** False for a stream that has not ended, or of which no copy could be kept. */
  get canReplay(): boolean {
    return this.result !== undefined && this.file !== undefined;
  }

  /** For after the first pass. */
  get checked(): CheckedImage {
    if (!this.result) throw new Error('the image has not been read yet');
    return this.result;
  }

  /** How much will go onto a card, if that is known yet. */
  get mappedBytes(): number | undefined {
    return this.result?.summary.mappedBytes;
  }

  /** Makes the first pass over a file, if it has not been made. A stream has to wait. */
  async check({ signal, onProgress }: WorkOptions, capacityBytes?: number): Promise<void> {
    const { source, bmap } = this.parts;
    if (source instanceof FileSource && !this.result) {
      const onRead = (doneBytes: number): void =>
        onProgress?.({ phase: 'checking', doneBytes, totalBytes: source.bytes });
      const extents = this.extents({ signal, capacityBytes, onRead });
      while (!(await extents.next()).done);
    }
    checkFits(this.name, this.result?.summary.bytes ?? bmap?.imageBytes ?? 0, capacityBytes);
  }

  /** All that goes onto a card, in order. In a first pass, a fault may show as late as the end. */
  async *extents(options: FirstPassOptions): AsyncGenerator<Extent> {
    if (this.result) {
      yield* this.replay(() => true, options.signal);
      return;
    }
    const pass = new FirstPass(this.parts, options);
    yield* pass.extents();
    this.result = pass.checked;
  }

  /** The wanted extents again. It unpacks no further than the last of them. */
  async *replay(
    isWanted: (range: ByteRange) => boolean,
    signal?: Cancellation,
  ): AsyncGenerator<Extent> {
    const { summary, manifest } = this.checked;
    const file = this.file as FileSource;
    const spans = decode(file, { ...this.parts.options, signal });
    const cursor = new RangeReader(spans);
    const read = (range: ExpectedRange): Promise<Uint8Array> =>
      summary.formats.length > 0 ? cursor.read(range) : file.read(range.offset, range.length);
    try {
      for (const expected of manifest.filter(isWanted)) {
        const bytes = expected.digest === undefined ? undefined : await read(expected);
        if (bytes && digestOf(bytes) !== expected.digest)
          throw badInput(`${this.name} has changed since it was checked; start again`);
        yield { ...expected, bytes };
      }
    } catch (error) {
      if (!hasCode(error, 'ABORTED')) this.fault = error;
      throw error;
    } finally {
      await spans.return(undefined);
    }
  }

  close(): Promise<void> {
    return this.parts.source.close();
  }

  private get file(): FileSource | undefined {
    const { source } = this.parts;
    return source instanceof FileSource ? source : source.whole;
  }
}
