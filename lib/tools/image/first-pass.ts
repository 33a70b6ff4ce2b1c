// The first pass over an image, in which everything about it is checked.
import { createHash, type Hash } from 'node:crypto';
import { badInput, type Cancellation, MmcsdError } from '../../common/errors.js';
import { formatBytes, MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { endOf } from '../../common/sectors.js';
import { printable } from '../../common/text.js';
import { statedBytes } from '../disk/partition-table.js';
import type { Bmap } from './bmap.js';
import type { Checksum } from './checksum.js';
import { decode } from './decode.js';
import { type ExpectedRange, type Extent, type Span, toExtents, zeroSpans } from './extent.js';
import { type ImageFormat, PACKED_SUFFIX } from './formats.js';
import { applyBmap, checkBmapSize } from './mapping.js';
import type { ImageOptions, ImageSummary } from './options.js';
import type { Source } from './source.js';

/** An image with the files that go with it. */
export interface ImageParts {
  readonly source: Source;
  readonly options: ImageOptions;
  readonly bmap?: Bmap;
  readonly checksum?: Checksum;
}

export interface CheckedImage {
  readonly summary: ImageSummary;
  readonly manifest: readonly ExpectedRange[];
  /** Where the image first has data that its bmap leaves out. */
  readonly lostAt?: number;
}

export interface FirstPassOptions {
  readonly signal?: Cancellation;
  readonly capacityBytes?: number;
  /** Called with how much of the source has been read. */
  readonly onRead?: (bytes: number) => void;
}

const LARGEST_CARD_BYTES = 2 * MIB * MIB;

export function checkFits(name: string, bytes: number, capacityBytes?: number): void {
  if (bytes <= (capacityBytes ?? LARGEST_CARD_BYTES)) return;
  const size = (count: number): string => `${count} bytes (${formatBytes(count)})`;
  const card = capacityBytes ? `the card, which holds ${size(capacityBytes)}` : 'any card';
  throw new MmcsdError(
    'OUT_OF_RANGE',
    `${name} is larger than ${card}: it needs at least ${size(bytes)}; use a larger card or a smaller image`,
  );
}

export class FirstPass {
  /** Set once `extents` has ended without an error. */
  checked: CheckedImage | undefined;
  private readonly name: string;
  private readonly formats: ImageFormat[] = [];
  private readonly sha256: Hash = createHash('sha256');
  /** A checksum may be of the file, or of what comes out of any layer. */
  private readonly layers: Map<number | 'expanded', Hash> = new Map();
  private readonly start: Buffer = Buffer.alloc(2 * SECTOR_BYTES);
  private bytes: number = 0;
  private readBytes: number = 0;
  private lostAt: number | undefined;

  constructor(
    private readonly parts: ImageParts,
    private readonly options: FirstPassOptions,
  ) {
    this.name = printable(parts.source.name);
  }

  async *extents(): AsyncGenerator<Extent> {
    const { bmap, checksum } = this.parts;
    const manifest: ExpectedRange[] = [];
    let mappedBytes = 0;
    if (bmap) checkFits(this.name, bmap.imageBytes, this.options.capacityBytes);
    for await (const extent of toExtents(this.mapped())) {
      const { offset, length, digest } = extent;
      manifest.push({ offset, length, digest });
      mappedBytes += length;
      yield extent;
    }
    const sha256 = this.sha256.digest('hex');
    this.checkChecksum(sha256);
    this.checkWhole();
    if (mappedBytes === 0)
      throw badInput(`${this.name} is all holes, so there is nothing to write; check its map`);
    const { bytes, formats, lostAt } = this;
    const warnings = [...(bmap?.warnings ?? [])];
    // Content decides the format, but a packed file whose first bytes are damaged looks raw.
    if (formats.length === 0 && PACKED_SUFFIX.test(this.name) && !this.parts.options.raw)
      warnings.push(`${this.name} is named like a packed file but is not one, and is taken as raw`);
    if (lostAt !== undefined)
      warnings.push(`${this.name} has data that its bmap leaves out, first at byte ${lostAt}`);
    const used = { bmap: bmap?.path, checksum: checksum?.path ?? checksum?.hex };
    const summary = { bytes, mappedBytes, formats, sha256, ...used, warnings };
    this.checked = { summary, manifest, lostAt };
  }

  private async *mapped(): AsyncGenerator<Span> {
    const { bmap, options } = this.parts;
    const spans = bmap
      ? applyBmap(this.decoded(), bmap, this.name, (offset) => (this.lostAt ??= offset))
      : this.decoded();
    const fillsHoles = options.zeroHoles ?? bmap?.holesAreZeros;
    for await (const span of spans) yield* fillsHoles && !span.bytes ? zeroSpans(span) : [span];
  }

  private async *decoded(): AsyncGenerator<Span> {
    const { source, options, bmap, checksum } = this.parts;
    const { signal, capacityBytes } = this.options;
    const spans = decode(source, {
      ...options,
      signal,
      onFormat: (format) => this.formats.push(format),
      onBytes: (bytes, depth) => this.hashBytes(bytes, depth),
      onSize: (bytes) => {
        if (bmap) checkBmapSize(bmap, this.name, bytes);
        checkFits(this.name, bytes, capacityBytes);
      },
    });
    for await (const span of spans) {
      checkFits(this.name, (this.bytes = endOf(span)), capacityBytes);
      if (span.bytes && span.offset < this.start.length)
        this.start.set(span.bytes.subarray(0, this.start.length - span.offset), span.offset);
      if (checksum && this.formats.includes('android-sparse'))
        for (const { bytes } of span.bytes ? [{ bytes: span.bytes }] : zeroSpans(span))
          this.hashBytes(bytes, 'expanded');
      yield span;
    }
    if (this.bytes === 0) throw badInput(`${this.name} is empty; check how it was made`);
  }

  private hashBytes(bytes: Uint8Array, layer: number | 'expanded'): void {
    const { algorithm } = this.parts.checksum ?? {};
    if (layer === 0) {
      this.sha256.update(bytes);
      this.options.onRead?.((this.readBytes += bytes.length));
    }
    if (!algorithm || (layer === 0 && algorithm === 'sha256')) return;
    this.layers.set(layer, (this.layers.get(layer) ?? createHash(algorithm)).update(bytes));
  }

  private checkChecksum(sha256: string): void {
    const { checksum } = this.parts;
    if (!checksum) return;
    const sums = [...this.layers.values()].map((hash) => hash.digest('hex'));
    if (checksum.algorithm === 'sha256') sums.unshift(sha256);
    if (sums.includes(checksum.hex)) return;
    const source = checksum.path ? `${printable(checksum.path)} states` : 'was given';
    throw badInput(
      `${this.name} fails its ${checksum.algorithm} checksum: it has ${sums[0] ?? ''}, but ${source} ${checksum.hex}; fetch it again, or correct the checksum`,
    );
  }

  /** A raw image has no end mark, but its partition table tells how long it should be. */
  private checkWhole(): void {
    const { options, bmap, checksum } = this.parts;
    const stated = statedBytes(this.start);
    if (stated <= this.bytes || options.partial || options.raw || bmap || checksum) return;
    throw badInput(
      `${this.name} looks truncated: it has ${this.bytes} bytes, but its partition table needs ${stated}; fetch it again or, if it is short on purpose, add --partial`,
    );
  }
}
