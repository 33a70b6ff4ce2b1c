import type { SectorRange } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { type Crc32, randomWords, sectorsAt, wordsOf } from '../../common/sectors.js';

const WORDS = SECTOR_BYTES / 4;

/**
 * The sectors that one probe writes. The first word of each is the address that it was written to,
 * and the rest is noise that follows from the run's number, so no earlier data can pass for one.
 */
export class SectorTags {
  private readonly template: Uint32Array;
  private readonly noiseCrc: number;

  constructor(
    readonly run: number,
    private readonly crc32: Crc32,
  ) {
    this.template = Uint32Array.from({ length: WORDS }, randomWords(run));
    this.noiseCrc = crc32(new Uint8Array(this.template.buffer, 4), 0);
  }

  make({ sector, count }: SectorRange): Uint8Array {
    const words = new Uint32Array(count * WORDS);
    for (let index = 0; index < count; index++) {
      words.set(this.template, index * WORDS);
      words[index * WORDS] = sector + index;
    }
    return new Uint8Array(words.buffer);
  }

  /** Returns a function that gives the address in a sector's tag, or undefined if it holds none. */
  reader(bytes: Uint8Array): (index: number) => number | undefined {
    const words = wordsOf(bytes);
    const mark = this.template[1];
    return (index) =>
      words[index * WORDS + 1] === mark &&
      this.crc32(sectorsAt(bytes, index).subarray(4), 0) === this.noiseCrc
        ? words[index * WORDS]
        : undefined;
  }
}
