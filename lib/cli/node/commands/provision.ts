// What provision and records do.
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { Draft } from '../../../common/atomic-file.js';
import { exitStatusOf, MmcsdError } from '../../../common/errors.js';
import { formatBytes } from '../../../common/quantity.js';
import { printable } from '../../../common/text.js';
import { recordsToCsv } from '../../../tools/provision/export.js';
import { type Job, loadJob, summarise } from '../../../tools/provision/job.js';
import { readRecords } from '../../../tools/provision/record.js';
import {
  checkStationOptions,
  serveJob,
  type StationOptions,
} from '../../../tools/provision/station.js';
import type { Context, Result } from '../../context.js';
import { refuseSameFile } from '../../files.js';
import { table } from '../../table.js';
import { confirmOverwriting, describeImage, warnAbout, workOptions } from '../images.js';
import { describeValues, StationDisplay } from '../station-display.js';
import { openOptions } from '../target.js';

export interface ProvisionFlags {
  readonly dryRun?: boolean;
  readonly watch?: boolean;
  readonly count?: number;
  /** Every `--via`. */
  readonly vias: readonly string[];
}

export interface RecordsFlags {
  readonly output?: string;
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

async function serve(context: Context, job: Job, options: StationOptions): Promise<Result> {
  const { boards, watch } = options;
  const cards = watch ? 'every card that is put in' : boards.length > 1 ? 'each card' : 'the card';
  await context.confirm(`Overwrite ${cards} with ${job.image.name}?`);
  const display = new StationDisplay(context, boards);
  const result = await serveJob(job, { ...options, onEvent: (event) => display.show(event) });
  const { passed, failed, error } = result;
  await display.finish();
  const isSingle = !watch && boards.length === 1;
  if (isSingle && error && result.cards.length === 0) throw error;
  const total = `${passed} passed, ${failed} failed; recorded in ${printable(job.ledger.path)}`;
  return { json: result, text: total, exitStatus: error ? exitStatusOf(error) : 0 };
}

export async function runProvision(
  context: Context<ProvisionFlags>,
  path: string,
): Promise<Result> {
  const { environment, flags } = context;
  const { dryRun, watch, count, vias } = flags;
  if (flags.password !== undefined || flags.passwordFile !== undefined) {
    const message = 'a card with a password is not provisioned; clear its password first';
    throw new MmcsdError('BAD_ARGUMENT', message);
  }
  const driver = context.driverOptions();
  // On a line, the record counts the steps of recovery, and the screen is for PASS and FAIL.
  const shared = watch || vias.length > 1 ? { ...driver, on: {} } : driver;
  const boards = (vias.length > 0 ? vias : [undefined]).map((via) =>
    openOptions(shared, { ...flags, via }),
  );
  const options = { boards, watch, count, signal: environment.signal };
  checkStationOptions(options);
  if (!dryRun) context.checkConfirmable();
  const job = await loadJob(path, workOptions(context)).finally(() => context.status.clear());
  try {
    for (const file of [path, job.imagePath, job.ledger.path])
      await refuseSameFile(environment.files, file, flags.sim && resolve(flags.sim));
    warnAbout(context, job.image.survey.summary);
    return dryRun ? describeJob(job) : await serve(context, job, options);
  } finally {
    await job.image.close();
  }
}

export async function runRecords(context: Context<RecordsFlags>, path: string): Promise<Result> {
  const { output } = context.flags;
  const records = await readRecords(path);
  const csv = recordsToCsv(records);
  if (output === undefined || output === '-') {
    if (!context.flags.json) await context.environment.writeOutput(csv);
    return { json: { ok: true, records }, text: '' };
  }
  const [source, target] = await Promise.all([stat(path), stat(output).catch(() => undefined)]);
  if (source.dev === target?.dev && source.ino === target.ino)
    throw new MmcsdError('BAD_ARGUMENT', 'the output is the record itself; name another file');
  const draft = await Draft.create(output, await confirmOverwriting(context, [output]));
  try {
    await draft.write(Buffer.from(csv));
    await Draft.commit(draft);
  } finally {
    await draft.close();
  }
  const text = `Wrote ${records.length} records to ${printable(output)}`;
  return { json: { ok: true, count: records.length, output }, text };
}
