// From a card to an image and its bmap.
import { createHash, type Hash } from 'node:crypto';
import * as files from 'node:fs/promises';
import { extname } from 'node:path';
import { createGzip } from 'node:zlib';
import { AtomicFile } from '../../common/atomic-file.js';
import { checkChoice, checkKeys, checkPath, checkWhole } from '../../common/checks.js';
import { MmcsdError, refuseArgument, type SectorRange } from '../../common/errors.js';
import { KIB, SECTOR_BYTES } from '../../common/quantity.js';
import { addSectors, endOf, formatSectors } from '../../common/sectors.js';
import { printable } from '../../common/text.js';
import type { BlockDevice } from '../../driver/block-device.js';
import { formatBmap, type MappedRange } from '../image/bmap.js';
import { readRanges } from '../image/device-io.js';
import { alignedChunks, isZero, type Span, zeroSpans } from '../image/extent.js';
import { throughTool, throughZlib } from '../image/filter.js';
import { type Compression, ZLIB_OPTIONS } from '../image/formats.js';
import { WORK_KEYS, type WorkOptions } from '../image/options.js';
import type { Chunks } from '../image/reader.js';
import { salvage } from '../image/salvage.js';

export interface BackupOptions extends WorkOptions {
  /** Replaces the file and its bmap, if they exist, once the new ones are whole. */
  readonly overwrite?: boolean;
  /** How much of the card to save, from its start. By default, all. */
  readonly sectors?: number;
}

export interface BackupResult {
  /** False if any sector was unreadable. The files are written even so. */
  readonly ok: boolean;
  readonly file: string;
  readonly bmap: string;
  readonly bytes: number;
  readonly mappedBytes: number;
  /** These are zeros in the image, and the bmap lists them too. */
  readonly unreadable: readonly SectorRange[];
}

const BLOCK_BYTES = 4 * KIB;
/** Shorter runs of zeros stay mapped: they cost more to skip than to write. */
const LEAST_HOLE_BYTES = 256 * KIB;
/** Keeps the bmap of any card within the size that `flash` reads. */
const MOST_RANGES = 100_000;
const BY_SUFFIX = new Map<string, Compression>([
  ['.gz', 'gzip'],
  ['.xz', 'xz'],
  ['.zst', 'zstd'],
  ['.zstd', 'zstd'],
  ['.bz2', 'bzip2'],
]);

/** Gathers data, which comes in order, into a bmap's ranges. */
class BmapBuilder {
  private readonly ranges: MappedRange[] = [];
  private open: { readonly offset: number; readonly hash: Hash } | undefined;
  private end: number = 0;

  constructor(private readonly leastHoleBytes: number) {}

  add(data: Required<Span>): void {
    const gap = { offset: this.end, length: data.offset - this.end };
    if (gap.length >= this.leastHoleBytes) this.finish();
    else for (const { bytes } of zeroSpans(gap)) this.open?.hash.update(bytes);
    this.open ??= { offset: data.offset, hash: createHash('sha256') };
    this.open.hash.update(data.bytes);
    this.end = endOf(data);
  }

  finish(): MappedRange[] {
    if (this.open) {
      const { offset, hash } = this.open;
      this.ranges.push({ offset, length: this.end - offset, checksum: hash.digest('hex') });
    }
    this.open = undefined;
    return this.ranges;
  }
}

/** The runs of blocks that are not all zero. The first block counts, since a map cannot be empty. */
function* dataIn(offset: number, bytes: Uint8Array): Generator<Required<Span>> {
  const isData = (at: number): boolean =>
    at < bytes.length && (offset + at === 0 || !isZero(bytes.subarray(at, at + BLOCK_BYTES)));
  if (offset > 0 && isZero(bytes)) return;
  for (let at = 0; at < bytes.length; at += BLOCK_BYTES) {
    const start = at;
    while (isData(at)) at += BLOCK_BYTES;
    const run = bytes.subarray(start, at);
    if (run.length > 0) yield { offset: offset + start, length: run.length, bytes: run };
  }
}

function compress(format: Compression, chunks: Chunks, name: string): Chunks {
  const makeError = (complaint: string): MmcsdError =>
    new MmcsdError('FILE_ERROR', `cannot compress ${name} (${complaint}); try another format`);
  if (format === 'gzip') return throughZlib(chunks, createGzip(ZLIB_OPTIONS), makeError);
  // xz's default level would be several times slower than the card.
  return throughTool(
    chunks,
    [format, format === 'xz' ? '-c1' : '-c'],
    `writing ${name}`,
    makeError,
  );
}

export function bmapPathOf(file: string): string {
  return `${file}.bmap`;
}

/** Undefined for a plain sparse file. */
export function compressionOf(file: string): Compression | undefined {
  const suffix = extname(file).toLowerCase();
  if (!/^\.(zip|7z|rar|lz4|lzo|lzma|lz|tar|tgz|simg|bmap)$/.test(suffix))
    return BY_SUFFIX.get(suffix);
  refuseArgument(
    `a backup cannot be a ${suffix} file; end its name in .img, .gz, .xz, .zst or .bz2`,
  );
}

async function save(
  card: BlockDevice,
  file: string,
  [image, map]: readonly [AtomicFile, AtomicFile],
  { signal, onProgress, sectors = card.info.sectors }: BackupOptions,
): Promise<BackupResult> {
  const format = compressionOf(file);
  const totalBytes = sectors * SECTOR_BYTES;
  const builder = new BmapBuilder(Math.max(LEAST_HOLE_BYTES, totalBytes / MOST_RANGES));
  const unreadable: SectorRange[] = [];
  async function* contents(): AsyncGenerator<Uint8Array> {
    const chunks = alignedChunks({ offset: 0, length: totalBytes });
    for await (const [chunk, read] of readRanges(card, chunks, signal)) {
      const bytes =
        read instanceof MmcsdError
          ? await salvage(card, chunk, signal, (sector) => addSectors(unreadable, sector, 1))
          : read;
      for (const data of dataIn(chunk.offset, bytes)) {
        builder.add(data);
        if (!format) await image.write(data.bytes, data.offset);
      }
      onProgress?.({ phase: 'reading', doneBytes: endOf(chunk), totalBytes });
      if (format) yield bytes;
    }
    if (!format) await image.setLength(totalBytes);
  }
  for await (const packed of format ? compress(format, contents(), printable(file)) : contents())
    await image.write(packed);
  const ranges = builder.finish();
  const lost = unreadable.map(formatSectors);
  await map.write(Buffer.from(formatBmap(totalBytes, BLOCK_BYTES, ranges, lost)));
  await image.commit(map);
  const mappedBytes = ranges.reduce((sum, { length }) => sum + length, 0);
  const ok = unreadable.length === 0;
  return { ok, file, bmap: bmapPathOf(file), bytes: totalBytes, mappedBytes, unreadable };
}

/**
 * Saves the card to `file` and `file.bmap`. A name that ends in `.gz`, `.xz`, `.zst` or `.bz2` gives
 * a compressed image, and any other a sparse one. Throws `NOT_CONFIRMED` if either file exists.
 */
export async function backup(
  card: BlockDevice,
  file: string,
  options: BackupOptions = {},
): Promise<BackupResult> {
  checkPath(file, 'the backup');
  checkKeys(options, 'the options', [...WORK_KEYS, 'overwrite', 'sectors']);
  checkChoice(options.overwrite, 'overwrite', [true, false]);
  const { overwrite = false, sectors = card.info.sectors } = options;
  checkWhole(sectors, 'the number of sectors', 1);
  card.checkRange(0, sectors);
  const image = await AtomicFile.create(files, file, { overwrite });
  let map: AtomicFile | undefined;
  try {
    map = await AtomicFile.create(files, bmapPathOf(file), { overwrite });
    return await save(card, file, [image, map], options);
  } finally {
    await image.discard();
    await map?.discard();
  }
}
