// What flash, verify and backup do.
import { fstatSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { checkWhole } from '../../common/checks.js';
import { MmcsdError } from '../../common/errors.js';
import { exists } from '../../common/node/files.js';
import { formatBytes } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import type { Progress } from '../../driver/card/queue/scheduler.js';
import { formatSectors, nameSectors } from '../../tools/image/device-io.js';
import { flashImage } from '../../tools/image/flash.js';
import { Image } from '../../tools/image/image.js';
import {
  checkImageArguments,
  type ImageOptions,
  type ImageSummary,
  type WorkOptions,
} from '../../tools/image/options.js';
import { openSource, type Source, StreamSource } from '../../tools/image/source.js';
import { verifyImage } from '../../tools/image/verify.js';
import { backup, bmapPathOf, compressionOf } from '../../tools/rescue/backup.js';
import { type Context, nameCard, type Result } from '../context.js';
import { refuseSameFile, STANDARD_STREAM } from '../files.js';

export type ImageFlags = ImageOptions;

const INPUT_NAME = 'standard input';
const MOST_LINES = 50;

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
async function standardInput({ environment, flags }: Context): Promise<Source> {
  if (process.stdin.isTTY) {
    const message = 'standard input is a terminal; pipe the image in, or name its file';
    throw new MmcsdError('BAD_ARGUMENT', message);
  }
  const state = await readFile('/proc/self/fdinfo/0', 'latin1').catch(() => '');
  const stream = new StreamSource(environment.readInput(), INPUT_NAME);
  if (!fstatSync(0).isFile() || !/^pos:\s*0$/m.test(state)) return stream;
  await refuseSameFile(environment.files, '/dev/stdin', flags.sim);
  return openSource('/dev/stdin', INPUT_NAME).catch(() => stream);
}

async function withImage<T>(
  context: Context<ImageFlags>,
  path: string,
  use: (image: Image) => Promise<T>,
): Promise<T> {
  const { bmap, checksum, zeroHoles, entry, raw, partial, sim } = context.flags;
  const options = { bmap, checksum, zeroHoles, entry, raw, partial };
  checkImageArguments(path, options);
  const isInput = path === STANDARD_STREAM;
  await refuseSameFile(context.environment.files, path, sim);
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

export function runFlash(
  context: Context<ImageFlags & { verify: boolean }>,
  path: string,
): Promise<Result> {
  context.checkConfirmable(path !== STANDARD_STREAM);
  return withImage(context, path, (image) =>
    context.withCard(async (card) => {
      const options = { ...workOptions(context), verify: context.flags.verify };
      const { modelled, capacityBytes } = card.info;
      await image.check(options, capacityBytes);
      context.status.clear();
      if (image.isFile) warnAbout(context, image.survey.summary);
      await context.confirm(`Overwrite the ${nameCard(card.info)} with ${image.name}?`);
      const result = await flashImage(card, image, options);
      if (!image.isFile) warnAbout(context, result.image);
      if (result.rewrittenBytes > 0) {
        const size = formatBytes(result.rewrittenBytes);
        context.status.say(`warning: ${size} had to be written again; the card may be wearing out`);
      }
      const seconds = (result.writeSeconds + result.verifySeconds).toFixed(1);
      const verb = result.verified ? 'Flashed and verified' : 'Flashed, but did not verify,';
      return {
        json: { ok: true, ...result, modelled },
        text: `${verb} ${image.name} (${describeImage(result.image)}) in ${seconds} s${modelled ? ' (modelled)' : ''}`,
      };
    }),
  );
}

export function runVerify(context: Context<ImageFlags>, path: string): Promise<Result> {
  return withImage(context, path, (image) =>
    context.withCard(async (card) => {
      const result = await verifyImage(card, image, workOptions(context));
      const { ok, differences, differentSectors, unreadableSectors } = result;
      warnAbout(context, result.image);
      if (ok)
        return {
          json: result,
          text: `The card holds ${image.name} (${describeImage(result.image)})`,
        };
      const unreadable = unreadableSectors > 0 ? `, ${unreadableSectors} of them unreadable` : '';
      const problem = `differs from ${image.name} in ${differentSectors} sector${differentSectors > 1 ? 's' : ''}${unreadable}`;
      const message = `the card ${problem} (${nameSectors(differences)}); flash it again`;
      const lines = differences.slice(0, MOST_LINES).map((range) => `  ${formatSectors(range)}`);
      if (differences.length > MOST_LINES) lines.push('  and more, which --json lists');
      return {
        json: { ...result, error: new MmcsdError('VERIFY_FAILED', message) },
        text: [`The card ${problem}:`, ...lines].join('\n'),
        exitStatus: 1,
      };
    }),
  );
}

export async function confirmOverwriting(
  context: Context,
  paths: readonly string[],
): Promise<boolean> {
  const { environment, flags } = context;
  const taken = [];
  for (const path of paths) {
    await refuseSameFile(environment.files, path, flags.sim);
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

export async function runBackup(
  context: Context<{ count?: number }>,
  file: string,
): Promise<Result> {
  const { count: sectors } = context.flags;
  if (file === STANDARD_STREAM) {
    const message = 'a backup is two files; name one, or stream sectors with `read --output -`';
    throw new MmcsdError('BAD_ARGUMENT', message);
  }
  compressionOf(file);
  checkWhole(sectors ?? 1, '--count', 1);
  const overwrite = await confirmOverwriting(context, [file, bmapPathOf(file)]);
  const result = await context.withCard((card) =>
    backup(card, file, { ...workOptions(context), overwrite, sectors }),
  );
  const { ok, bytes, mappedBytes, bmap, unreadable } = result;
  const text = `Saved ${formatBytes(bytes)}, ${formatBytes(mappedBytes)} of it data, to ${printable(file)} and ${printable(bmap)}`;
  if (ok) return { json: result, text };
  const message = `sectors ${nameSectors(unreadable)} are unreadable, and are zeros in the backup; its bmap lists them all. Replace the card`;
  return {
    json: { ...result, error: new MmcsdError('CARD_ERROR', message) },
    text: `${text}\nINCOMPLETE: ${message}`,
    exitStatus: 1,
  };
}
