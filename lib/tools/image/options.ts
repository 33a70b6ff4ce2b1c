// What `flash` and `verify` take and give.
import { checkChoice, checkKeys, checkPath } from '../../common/checks.js';
import type { Cancellation } from '../../common/errors.js';
import type { Progress } from '../../driver/block-device.js';
import type { ImageFormat } from './formats.js';

/** An image: a file's path, or a stream of its bytes. */
export type ImageInput = string | AsyncIterable<Uint8Array>;

/** How an image is read. */
export interface ImageOptions {
  /** A bmap's path, or `false` for none. By default, the one beside the image. */
  readonly bmap?: string | false;
  /** A checksum's digits or file, or `false` for none. By default, the one beside the image. */
  readonly checksum?: string | false;
  /** Makes holes zero. By default they are left as they are, except in a backup. */
  readonly zeroHoles?: boolean;
  /** The image's name inside a zip archive that holds several. */
  readonly entry?: string;
  /** Takes the bytes as they are, whatever they look like. */
  readonly raw?: boolean;
  /** Accepts an image that ends before its last partition does. */
  readonly partial?: boolean;
}

/** How far one phase of the work has come. */
export interface ImageProgress extends Progress {
  readonly phase: 'checking' | 'probing' | 'writing' | 'verifying' | 'reading';
}

/** For following and stopping long work. */
export interface WorkOptions {
  /** Stops the work with `ABORTED`. */
  readonly signal?: Cancellation;
  readonly onProgress?: (progress: ImageProgress) => void;
}

/** An image that has been read to its end. */
export interface ImageSummary {
  /** Its size, unpacked. */
  readonly bytes: number;
  /** How much of that goes onto a card. */
  readonly mappedBytes: number;
  /** What it is packed in, from the outside in. Empty for a raw image. */
  readonly formats: readonly ImageFormat[];
  /** Of the file as it is, so the same as `sha256sum` prints. */
  readonly sha256: string;
  /** The path of the bmap that was used. */
  readonly bmap?: string;
  /** The path of the checksum file that was enforced, or the checksum itself. */
  readonly checksum?: string;
  /** Sentences for people. */
  readonly warnings: readonly string[];
}

export const WORK_KEYS = ['signal', 'onProgress'];
export const IMAGE_KEYS = ['bmap', 'checksum', 'zeroHoles', 'entry', 'raw', 'partial'];

export function checkImageArguments(
  input: unknown,
  options: ImageOptions,
  otherKeys: readonly string[] = [],
): void {
  if (!(Symbol.asyncIterator in Object(input))) checkPath(input, 'the image');
  checkKeys(options, 'the options', [...IMAGE_KEYS, ...WORK_KEYS, ...otherKeys]);
  for (const key of ['bmap', 'checksum', 'entry'] as const)
    if (options[key] !== undefined && options[key] !== false) checkPath(options[key], key);
  for (const key of ['zeroHoles', 'raw', 'partial'] as const)
    checkChoice(options[key], key, [true, false]);
}
