// An image as its bmap shows it.
import { createHash } from 'node:crypto';
import { badInput, type MmcsdError } from '../../common/errors.js';
import { endOf } from '../../common/sectors.js';
import { printable } from '../../common/text.js';
import type { Bmap } from './bmap.js';
import { isZero, type Span, zeroSpans } from './extent.js';

function mismatch({ path }: Bmap, name: string, problem: string): MmcsdError {
  return badInput(
    `${name} does not match the bmap ${printable(path)}: ${problem}; either the image is truncated or corrupt, so fetch it again, or that is another image's bmap, so name the right one or add --no-bmap`,
  );
}

export function checkBmapSize(bmap: Bmap, name: string, bytes: number): void {
  if (bytes !== bmap.imageBytes)
    throw mismatch(bmap, name, `it has ${bytes} bytes, not ${bmap.imageBytes}`);
}

/** Turns what is unmapped into holes, and checks the rest. `onLoss` is told of data in a hole. */
export async function* applyBmap(
  spans: AsyncIterable<Span>,
  bmap: Bmap,
  name: string,
  onLoss: (offset: number) => void,
): AsyncGenerator<Span> {
  let [next, offset] = [0, 0];
  let hash = createHash(bmap.algorithm);
  for await (const span of spans) {
    if (endOf(span) > bmap.imageBytes)
      throw mismatch(bmap, name, `it has more than ${bmap.imageBytes} bytes`);
    while (offset < endOf(span)) {
      const range = bmap.ranges[next];
      const isMapped = range !== undefined && range.offset <= offset;
      const end = Math.min(endOf(span), isMapped ? endOf(range) : (range?.offset ?? Infinity));
      const part = { offset, length: end - offset };
      const bytes = span.bytes?.subarray(offset - span.offset, end - span.offset);
      offset = end;
      if (!isMapped) {
        if (bytes && !isZero(bytes)) onLoss(part.offset + bytes.findIndex(Boolean));
        yield part;
        continue;
      }
      for (const piece of bytes ? [{ ...part, bytes }] : zeroSpans(part)) {
        hash.update(piece.bytes);
        yield piece;
      }
      if (end < endOf(range)) continue;
      if (range.checksum !== undefined && hash.digest('hex') !== range.checksum)
        throw mismatch(bmap, name, `bytes ${range.offset} to ${end - 1} fail their checksum`);
      hash = createHash(bmap.algorithm);
      next++;
    }
  }
  checkBmapSize(bmap, name, offset);
}
