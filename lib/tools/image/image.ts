import { type Cancellation, hasCode } from '../../common/errors.js';
import { badInput } from '../../common/node/files.js';
import { printable } from '../../common/text.js';
import { findBmap, readBmap } from './bmap.js';
import { findChecksum, resolveChecksum } from './checksum.js';
import { decode } from './decode.js';
import {
  type ByteRange,
  digestOf,
  endOf,
  type Expected,
  type Extent,
  type Span,
} from './extent.js';
import { checkFits, type ImageParts, Scan, type ScanOptions, type Survey } from './first-pass.js';
import type { ImageInput, ImageOptions, WorkOptions } from './options.js';
import { FileSource, openSource, type Source, StreamSource } from './source.js';

/** Reads ranges of a decoded image, each after the last. Holes read as zeros. */
class Cursor {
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
  private surveyed: Survey | undefined;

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
    return this.surveyed !== undefined && this.file !== undefined;
  }

  /** For after the first pass. */
  get survey(): Survey {
    if (!this.surveyed) throw new Error('the image has not been read yet');
    return this.surveyed;
  }

  /** How much will go onto a card, if that is known yet. */
  get mappedBytes(): number | undefined {
    return this.surveyed?.summary.mappedBytes;
  }

  /** Makes the first pass over a file, if it has not been made. A stream has to wait. */
  async check({ signal, onProgress }: WorkOptions, capacityBytes?: number): Promise<void> {
    const { source, bmap } = this.parts;
    if (source instanceof FileSource && !this.surveyed) {
      const onRead = (doneBytes: number): void =>
        onProgress?.({ phase: 'checking', doneBytes, totalBytes: source.bytes });
      const extents = this.extents({ signal, capacityBytes, onRead });
      while (!(await extents.next()).done);
    }
    checkFits(this.name, this.surveyed?.summary.bytes ?? bmap?.imageBytes ?? 0, capacityBytes);
  }

  /** All that goes onto a card, in order. In a first pass, a fault may show as late as the end. */
  async *extents(options: ScanOptions): AsyncGenerator<Extent> {
    if (this.surveyed) {
      yield* this.replay(() => true, options.signal);
      return;
    }
    const scan = new Scan(this.parts, options);
    yield* scan.extents();
    this.surveyed = scan.survey;
  }

  /** The wanted extents again. It unpacks no further than the last of them. */
  async *replay(
    isWanted: (range: ByteRange) => boolean,
    signal?: Cancellation,
  ): AsyncGenerator<Extent> {
    const { summary, manifest } = this.survey;
    const file = this.file as FileSource;
    const spans = decode(file, { ...this.parts.options, signal });
    const cursor = new Cursor(spans);
    const read = (range: Expected): Promise<Uint8Array> =>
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
