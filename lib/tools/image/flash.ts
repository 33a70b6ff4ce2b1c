// From an image to a card that has been read back. docs/flashing.md gives the order and its reasons.
import { checkChoice } from '../../common/checks.js';
import { MmcsdError, type SectorRange, throwIfAborted } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { addSectors, type ByteRange, nameSectors, sectorsFor } from '../../common/sectors.js';
import { using } from '../../common/using.js';
import type { BlockDevice } from '../../driver/block-device.js';
import { DeferredLowData } from './deferred-low-data.js';
import { ExtentWriter, readRanges } from './device-io.js';
import type { ExpectedRange, Extent } from './extent.js';
import { alignedChunks, CHUNK_BYTES, digestOf, isZero, overlay } from './extent.js';
import { HeldBootSectors } from './held-boot-sectors.js';
import { Image } from './image.js';
import type { ImageInput, ImageOptions, ImageSummary, WorkOptions } from './options.js';
import { checkImageArguments } from './options.js';

export interface FlashOptions extends ImageOptions, WorkOptions {
  /** `false` reads back only the first 64 KiB. */
  readonly verify?: boolean;
}

/** Times are on the board's clock. */
export interface FlashResult {
  readonly image: ImageSummary;
  readonly verified: boolean;
  /** Zeros that were erased and not written. */
  readonly erasedBytes: number;
  /** What read back wrong at first, and was written again. */
  readonly rewrittenBytes: number;
  readonly writeSeconds: number;
  readonly verifySeconds: number;
}

const MOST_REWRITES = 2;

function chunkIndexOf({ offset }: ByteRange): number {
  return Math.floor(offset / CHUNK_BYTES);
}

class FlashRun {
  private readonly writer: ExtentWriter;
  /** What the card must hold apart from the boot sectors, in order. */
  private readonly plan: ExpectedRange[] = [];
  private readonly lowData: DeferredLowData = new DeferredLowData();
  private rewrittenBytes: number = 0;

  constructor(
    private readonly card: BlockDevice,
    private readonly image: Image,
    private readonly patches: readonly Extent[],
    private readonly options: FlashOptions,
  ) {
    this.writer = new ExtentWriter(card, options.signal);
  }

  async run(): Promise<FlashResult> {
    const { card, image, writer } = this;
    const { signal, verify = true } = this.options;
    const extents = overlay(
      image.extents({ signal, capacityBytes: card.info.capacityBytes }),
      this.patches,
    );
    try {
      // A stream that is wrong from its start is refused with the card untouched.
      const first = await extents.next();
      throwIfAborted(signal);
      const startUs = card.now();
      const bootSectors = await HeldBootSectors.invalidate(card);
      await writer.write(
        this.arrange(bootSectors, first.done ? [] : [first.value], extents),
        this.track('writing', image.mappedBytes),
      );
      const writtenUs = card.now();
      await this.finish(bootSectors, verify);
      return {
        image: image.checked.summary,
        verified: verify,
        erasedBytes: writer.erasedBytes,
        rewrittenBytes: this.rewrittenBytes,
        writeSeconds: (writtenUs - startUs) / 1e6,
        verifySeconds: (card.now() - writtenUs) / 1e6,
      };
    } finally {
      await extents.return(undefined);
      await this.lowData.close();
    }
  }

  /** The body, in the order of writing. */
  private async *arrange(
    bootSectors: HeldBootSectors,
    ...sources: (Iterable<Extent> | AsyncIterable<Extent>)[]
  ): AsyncGenerator<Extent> {
    for (const source of sources) {
      for await (const extent of source) {
        const body = bootSectors.hold(extent);
        if (!body) continue;
        const { offset, length, digest } = body;
        this.plan.push({ offset, length, digest });
        if (!(await this.lowData.defer(body))) yield body;
      }
    }
    yield* this.lowData.release(this.plan, this.writer.erasedBytes);
  }

  private async finish(bootSectors: HeldBootSectors, verify: boolean): Promise<void> {
    const { card } = this;
    let seen = card.identifications;
    try {
      await bootSectors.checkMarker();
      if (verify) await this.verifyAndRepair(bootSectors);
      throwIfAborted(this.options.signal);
      await bootSectors.commit();
      // Clones share a CID, so a card that had to be identified again may be another one.
      for (let round = 0; verify && seen !== card.identifications; round++) {
        seen = card.identifications;
        if (round > MOST_REWRITES || (await this.readBack()).length > 0) throw swapped();
        if (!(await bootSectors.isCommitted())) throw swapped();
      }
    } catch (error) {
      await bootSectors.rollBack();
      throw error;
    }
  }

  /** After a repair everything is read again, since on a fake one write can undo another. */
  private async verifyAndRepair(bootSectors: HeldBootSectors): Promise<void> {
    for (let attempts = 1, bad; (bad = await this.readBack()).length > 0; attempts++) {
      const needsImage = bad.some(({ digest }) => digest !== undefined);
      if (attempts > MOST_REWRITES || (needsImage && !this.image.canReplay))
        throw this.failure(bad, attempts);
      const bytes = bad.reduce((sum, { length }) => sum + length, 0);
      this.rewrittenBytes += bytes;
      this.writer.mayErase = false;
      await this.writer.write(this.repairs(bootSectors, bad), this.track('writing'));
      await bootSectors.checkMarker();
    }
  }

  private async *repairs(
    bootSectors: HeldBootSectors,
    bad: readonly ExpectedRange[],
  ): AsyncGenerator<Extent> {
    yield* bad.filter(({ digest }) => digest === undefined);
    const data = bad.filter(({ digest }) => digest !== undefined);
    const [chunks, offsets] = [
      new Set(data.map(chunkIndexOf)),
      new Set(data.map(({ offset }) => offset)),
    ];
    if (data.length > 0) {
      const again = this.image.replay(
        (range) => chunks.has(chunkIndexOf(range)),
        this.options.signal,
      );
      for await (const extent of overlay(again, this.patches)) {
        const body = bootSectors.body(extent);
        if (body && offsets.has(body.offset)) yield body;
      }
    }
    yield* this.lowData.release(this.plan, this.writer.erasedBytes);
  }

  /** The parts of the plan that the card does not hold. */
  private async readBack(): Promise<ExpectedRange[]> {
    const { card, plan, options } = this;
    function* pieces(): Generator<ExpectedRange> {
      for (const expected of plan) yield* expected.digest ? [expected] : alignedChunks(expected);
    }
    const bad = [];
    const advance = this.track(
      'verifying',
      plan.reduce((sum, { length }) => sum + length, 0),
    );
    for await (const [piece, held] of readRanges(card, pieces(), options.signal)) {
      const isRight =
        held instanceof Uint8Array &&
        (piece.digest === undefined ? isZero(held) : digestOf(held) === piece.digest);
      if (!isRight) bad.push(piece);
      advance(piece.length);
    }
    return bad;
  }

  private track(phase: 'writing' | 'verifying', totalBytes?: number): (bytes: number) => void {
    let doneBytes = 0;
    return (bytes) => {
      doneBytes = Math.min(doneBytes + bytes, totalBytes ?? Infinity);
      this.options.onProgress?.({ phase, doneBytes, totalBytes });
    };
  }

  private failure(bad: readonly ByteRange[], attempts: number): MmcsdError {
    const ranges: SectorRange[] = [];
    for (const { offset, length } of bad)
      addSectors(ranges, offset / SECTOR_BYTES, sectorsFor(length));
    const tried = attempts > 1 ? `after ${attempts} writes` : 'and could not be written again';
    return new MmcsdError(
      'VERIFY_FAILED',
      `the card reads back wrong within sectors ${nameSectors(ranges)}, ${tried}; it is worn out or fake, so replace it or test it with \`mmcsd probe\``,
      { sector: ranges[0]?.sector, attempts },
    );
  }
}

function swapped(): MmcsdError {
  return new MmcsdError(
    'VERIFY_FAILED',
    'the card was swapped or lost power while it was read back; check the slot and the supply, and flash it again',
  );
}

/** `flash` for an open image, with `patches` laid over it. */
export async function flashImage(
  card: BlockDevice,
  image: Image,
  options: FlashOptions,
  patches: readonly Extent[] = [],
): Promise<FlashResult> {
  await image.check(options, card.info.capacityBytes);
  return new FlashRun(card, image, patches, options).run();
}

/**
 * Writes an image and reads it back. A file is checked to its end before the card is touched. Until
 * the whole is right, the card has no partition table.
 *
 * Throws `BAD_INPUT` for a bad image, `OUT_OF_RANGE` for one that is larger than the card,
 * `VERIFY_FAILED` for a card that does not keep it, and the card's own errors.
 */
export async function flash(
  card: BlockDevice,
  image: ImageInput,
  options: FlashOptions = {},
): Promise<FlashResult> {
  checkImageArguments(image, options, ['verify']);
  checkChoice(options.verify, 'verify', [true, false]);
  return using(await Image.open(image, options), (opened) => flashImage(card, opened, options));
}
