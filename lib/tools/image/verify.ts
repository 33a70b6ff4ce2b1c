// Compares a card with an image, and writes nothing.
import { MmcsdError, type SectorRange } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { addSectors } from '../../common/sectors.js';
import { using } from '../../common/using.js';
import type { BlockDevice } from '../../driver/block-device.js';
import { readRanges } from './device-io.js';
import { type Extent, isSame, type Span, zeroSpans } from './extent.js';
import { Image } from './image.js';
import type { ImageInput, ImageOptions, ImageSummary, WorkOptions } from './options.js';
import { checkImageArguments } from './options.js';
import { salvage } from './salvage.js';

export interface VerifyOptions extends ImageOptions, WorkOptions {}

export interface VerifyResult {
  /** True if the card holds the image. */
  readonly ok: boolean;
  readonly image: ImageSummary;
  /** The first 10,000 ranges that differ or cannot be read. */
  readonly differences: readonly SectorRange[];
  /** The sectors in all such ranges. */
  readonly differentSectors: number;
  /** Those among them that cannot be read. */
  readonly unreadableSectors: number;
}

const MOST_DIFFERENCES = 10_000;

async function* withBytes(extents: AsyncIterable<Extent>): AsyncGenerator<Required<Span>> {
  for await (const { offset, length, bytes } of extents)
    yield* bytes ? [{ offset, length, bytes }] : zeroSpans({ offset, length });
}

/** `verify` for an open image. */
export async function verifyImage(
  card: BlockDevice,
  image: Image,
  { signal, onProgress }: WorkOptions,
): Promise<VerifyResult> {
  const differences: SectorRange[] = [];
  let [differentSectors, unreadableSectors, doneBytes] = [0, 0, 0];
  const pieces = withBytes(image.extents({ signal, capacityBytes: card.info.capacityBytes }));
  for await (const [piece, read] of readRanges(card, pieces, signal)) {
    const lost = new Set<number>();
    const held =
      read instanceof MmcsdError
        ? await salvage(card, piece, signal, (sector) => lost.add(sector))
        : read;
    unreadableSectors += lost.size;
    const isRight = lost.size === 0 && isSame(held, piece.bytes);
    for (let at = 0; !isRight && at < piece.length; at += SECTOR_BYTES) {
      const [sector, end] = [(piece.offset + at) / SECTOR_BYTES, at + SECTOR_BYTES];
      if (!lost.has(sector) && isSame(held.subarray(at, end), piece.bytes.subarray(at, end)))
        continue;
      differentSectors++;
      addSectors(differences, sector, 1);
      differences.length = Math.min(differences.length, MOST_DIFFERENCES);
    }
    doneBytes += piece.length;
    onProgress?.({ phase: 'verifying', doneBytes, totalBytes: image.mappedBytes });
  }
  const ok = differentSectors === 0;
  return { ok, image: image.checked.summary, differences, differentSectors, unreadableSectors };
}

/**
 * Compares the card with an image, as `flash` with the same options would leave it. A difference is
 * a result and no error. Throws `BAD_INPUT` and `OUT_OF_RANGE` as `flash` does.
 */
export async function verify(
  card: BlockDevice,
  image: ImageInput,
  options: VerifyOptions = {},
): Promise<VerifyResult> {
  checkImageArguments(image, options);
  return using(await Image.open(image, options), (opened) => verifyImage(card, opened, options));
}
