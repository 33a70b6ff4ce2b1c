// What the commands about images share.
import type { Command } from 'commander';
import { fstatSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { MmcsdError, refuseArgument } from '../../common/errors.js';
import { exists } from '../../common/node/files.js';
import { formatBytes } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import type { Progress } from '../../driver/block-device.js';
import { Image } from '../../tools/image/image.js';
import type { ImageOptions, ImageSummary, WorkOptions } from '../../tools/image/options.js';
import { checkImageArguments } from '../../tools/image/options.js';
import { openSource, type Source, StreamSource } from '../../tools/image/source.js';
import type { Context } from '../context.js';
import { STANDARD_STREAM } from '../files.js';

const INPUT_NAME = 'standard input';

export function addImageFlags(command: Command): Command {
  return command
    .option('--bmap <file>', 'its block map (by default, the one beside it)')
    .option('--no-bmap', 'take the whole image')
    .option('--checksum <file|hex>', 'its checksum (by default, the one beside it)')
    .option('--no-checksum', 'pass over a checksum file')
    .option('--zero-holes', 'what is unmapped is zero on the card (the default for a backup)')
    .option('--no-zero-holes', 'what is unmapped is left as it is (the default otherwise)')
    .option('--entry <name>', 'the image in a zip archive that holds several')
    .option('--raw', 'take the bytes as they are, whatever they look like')
    .option('--partial', 'accept an image that ends before its last partition does');
}

/** The command's signal, and a progress bar for each phase. */
export function workOptions({ environment, status }: Context): WorkOptions {
  let bar: { readonly phase: string; readonly show: (progress: Progress) => void } | undefined;
  return {
    signal: environment.signal,
    onProgress({ phase, ...progress }): void {
      if (bar?.phase !== phase)
        bar = { phase, show: status.track(phase.replace(/^./, (first) => first.toUpperCase())) };
      bar.show(progress);
    },
  };
}

export function warnAbout({ status }: Context, { warnings }: ImageSummary): void {
  for (const warning of warnings) status.say(`warning: ${warning}`);
}

export function describeImage({ bytes, mappedBytes, bmap, checksum }: ImageSummary): string {
  const size = formatBytes(bytes);
  const facts = [
    mappedBytes < bytes ? `${formatBytes(mappedBytes)} mapped of ${size}` : size,
    ...(bmap === undefined ? [] : [`bmap ${printable(bmap)}`]),
    ...(checksum === undefined ? [] : [`checksum ${printable(checksum)}`]),
  ];
  return facts.join(', ');
}

/** Redirected from a file, it can be checked beforehand like any other. */
async function standardInput(context: Context): Promise<Source> {
  if (process.stdin.isTTY)
    refuseArgument('standard input is a terminal; pipe the image in, or name its file');
  const state = await readFile('/proc/self/fdinfo/0', 'latin1').catch(() => '');
  const stream = new StreamSource(context.environment.readInput(), INPUT_NAME);
  if (!fstatSync(0).isFile() || !/^pos:\s*0$/m.test(state)) return stream;
  await context.refuseCardFile('/dev/stdin');
  return openSource('/dev/stdin', INPUT_NAME).catch(() => stream);
}

export async function withImage<T>(
  context: Context<ImageOptions>,
  path: string,
  use: (image: Image) => Promise<T>,
): Promise<T> {
  const { bmap, checksum, zeroHoles, entry, raw, partial, sim } = context.flags;
  const options = { bmap, checksum, zeroHoles, entry, raw, partial };
  checkImageArguments(path, options);
  const isInput = path === STANDARD_STREAM;
  await context.refuseCardFile(path);
  const image = await (isInput
    ? Image.of(await standardInput(context), options)
    : Image.open(path, options));
  try {
    // Opening the model would create this file. A real card is opened first, to fail early.
    if (sim !== undefined && !(await exists(sim))) await image.check(workOptions(context));
    return await use(image);
  } finally {
    context.status.clear();
    if (isInput) process.stdin.destroy();
    await image.close();
  }
}

export async function confirmOverwriting(
  context: Context,
  paths: readonly string[],
): Promise<boolean> {
  const { environment, flags } = context;
  const taken = [];
  for (const path of paths) {
    await context.refuseCardFile(path);
    if (await exists(path)) taken.push(printable(path));
  }
  if (taken.length === 0) return false;
  if (!flags.yes && !environment.ask) {
    const message = `${taken[0] ?? ''} exists; name another file, or add --yes to overwrite it`;
    throw new MmcsdError('NOT_CONFIRMED', message);
  }
  await context.confirm(`Overwrite ${taken.join(' and ')}?`);
  return true;
}
