import { resolve } from 'node:path';
import { exitStatusOf, refuseArgument } from '../../../common/errors.js';
import { formatBytes, parseInteger } from '../../../common/quantity.js';
import { printable } from '../../../common/text.js';
import { using } from '../../../common/using.js';
import { type OpenOptions, openSlot } from '../../../runtime/node/open.js';
import { nodeRuntime } from '../../../runtime/node/runtime.js';
import { type Job, loadJob, summarise } from '../../../tools/provision/job.js';
import type { StationOptions } from '../../../tools/provision/station.js';
import { checkStationOptions, Station } from '../../../tools/provision/station.js';
import type { CommandSpec, Context, Result } from '../../context.js';
import { flag } from '../../flags.js';
import { table } from '../../table.js';
import { describeImage, warnAbout, workOptions } from '../images.js';
import { describeValues, StationDisplay } from '../station-display.js';
import { openOptions } from '../target.js';

export interface ProvisionFlags {
  readonly dryRun?: boolean;
  readonly watch?: boolean;
  readonly count?: number;
  /** Every `--via`. */
  readonly vias: readonly string[];
}

function describeJob(job: Job): Result {
  const summary = summarise(job);
  const { name, image, neededBytes, record, nextValues, cardsLeft } = summary;
  const text = table([
    ['Job', printable(name)],
    ['Image', `${job.image.name} (${describeImage(image)})`],
    ['SHA-256', image.sha256],
    ['Cards', `${formatBytes(neededBytes)} or more`],
    ['Next values', cardsLeft !== undefined && describeValues(nextValues)],
    ['Values left', cardsLeft !== undefined && `for ${cardsLeft} cards`],
    ['Record', printable(record)],
  ]);
  return {
    json: { ok: true, ...summary },
    text: `${text}\nThe job is sound. Nothing was written.`,
  };
}

async function serve(
  context: Context,
  job: Job,
  options: StationOptions<OpenOptions>,
): Promise<Result> {
  const { boards, watch } = options;
  const cards = watch ? 'every card that is put in' : boards.length > 1 ? 'each card' : 'the card';
  await context.confirm(`Overwrite ${cards} with ${job.image.name}?`);
  const display = new StationDisplay(context, boards);
  const onEvent = display.show.bind(display);
  const result = await new Station(nodeRuntime, openSlot, job, { ...options, onEvent }).run();
  const { passed, failed, error } = result;
  await display.finish();
  const isSingle = !watch && boards.length === 1;
  if (isSingle && error && result.cards.length === 0) throw error;
  const total = `${passed} passed, ${failed} failed; recorded in ${printable(job.recordFile.path)}`;
  return { json: result, text: total, exitStatus: error ? exitStatusOf(error) : 0 };
}

async function run(context: Context<ProvisionFlags>, path: string): Promise<Result> {
  const { environment, flags } = context;
  const { dryRun, watch, count, vias } = flags;
  if (flags.password !== undefined || flags.passwordFile !== undefined)
    refuseArgument('a card with a password is not provisioned; clear its password first');
  const driver = context.driverOptions();
  // On a line, the record counts the steps of recovery, and the screen is for PASS and FAIL.
  const shared = watch || vias.length > 1 ? { ...driver, on: {} } : driver;
  const boards = (vias.length > 0 ? vias : [undefined]).map((via) =>
    openOptions(shared, { ...flags, via }),
  );
  const options = { boards, watch, count, signal: environment.signal };
  checkStationOptions(options);
  if (!dryRun) context.checkConfirmable();
  const loading = loadJob(path, workOptions(context)).finally(() => context.status.clear());
  return using(await loading, async (job) => {
    for (const file of [path, job.imagePath, job.recordFile.path])
      await context.refuseCardFile(file, flags.sim && resolve(flags.sim));
    warnAbout(context, job.image.checked.summary);
    return dryRun ? describeJob(job) : await serve(context, job, options);
  });
}

export const provision: CommandSpec<ProvisionFlags> = {
  usage: 'provision <job>',
  summary: 'test, flash, personalise and record cards, as a job file says',
  needs: 'card',
  define(command) {
    const vias: string[] = [];
    command
      .option('--dry-run', 'check the whole job without a card, and write nothing')
      .option('--watch', 'be a station: wait for one card after another')
      .addOption(flag('--count <cards>', 'with --watch, end once so many pass', parseInteger))
      .addHelpText('after', '\nGive --via once for each board, and they work side by side.')
      .setOptionValue('vias', vias)
      .on('option:via', (via: string) => vias.push(via));
  },
  run,
};
