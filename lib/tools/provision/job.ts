// A job file, read and checked as far as it can be without a card.
import { createHash } from 'node:crypto';
import { constants } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { checkKeys, checkPath } from '../../common/checks.js';
import { openRegular, readLimited } from '../../common/node/files.js';
import { MIB } from '../../common/quantity.js';
import { decodeText, parseJson, printable } from '../../common/text.js';
import { isDigest } from '../image/checksum.js';
import { Image } from '../image/image.js';
import type { ImageOptions, ImageSummary, WorkOptions } from '../image/options.js';
import { IMAGE_KEYS, WORK_KEYS } from '../image/options.js';
import { type Acceptance, readAcceptance } from './accept.js';
import { checkNoRepeats, JobField } from './job-field.js';
import { type Personaliser, planPersonalising } from './personalise.js';
import { RecordFile } from './record-file.js';
import { CID } from './template.js';
import { ValueSource } from './values.js';

export interface Job {
  readonly name: string;
  readonly sha256: string;
  readonly imagePath: string;
  readonly image: Image;
  readonly acceptance: Acceptance;
  /** Absent if the job does without. */
  readonly probe?: { readonly full: boolean; readonly cacheBytes?: number };
  readonly values: ValueSource;
  readonly personaliser: Personaliser;
  readonly recordFile: RecordFile;
  close(): Promise<void>;
}

/** What a job would do next. */
export interface JobSummary {
  readonly name: string;
  readonly image: ImageSummary;
  /** The least that a card must hold. */
  readonly neededBytes: number;
  /** The record file's path. */
  readonly record: string;
  readonly nextValues: Readonly<Record<string, string>>;
  /** For how many more cards there are values, at most. Absent for a job without values. */
  readonly cardsLeft?: number;
}

const JOB_VERSION = 1;
const LARGEST_BYTES = MIB;
/** Not named after the job, so that a copy of a job does not start its values over. */
const DEFAULT_RECORD = 'records.jsonl';
const KEYS = [
  ...['version', 'name', 'image', 'accept', 'probe', 'probeCacheSize', 'boot', 'blobs'],
  ...['values', 'files', 'ubootEnv', 'record'],
];

function readImage(field: JobField): [string, ImageOptions] {
  if (typeof field.value !== 'object') return [field.path(), {}];
  const given = (key: string): JobField | undefined => field.at(key).given;
  const file = (key: string): string | false | undefined =>
    given(key)?.value === false ? false : given(key)?.path();
  const { value: checksum } = field.keys(['file', ...IMAGE_KEYS]).at('checksum');
  const options = {
    bmap: file('bmap'),
    checksum: typeof checksum === 'string' && isDigest(checksum) ? checksum : file('checksum'),
    zeroHoles: given('zeroHoles')?.flag(),
    entry: given('entry')?.text(),
    raw: given('raw')?.flag(),
    partial: given('partial')?.flag(),
  };
  return [field.at('file').path(), options];
}

function readProbe(job: JobField): Job['probe'] {
  const coverage = job.at('probe').given?.choice(['sampled', 'full', 'off']);
  const cacheBytes = job.at('probeCacheSize').given?.whole(0, 1024 * MIB);
  return coverage === 'off' ? undefined : { full: coverage === 'full', cacheBytes };
}

export async function loadJob(path: string, work: WorkOptions): Promise<Job> {
  checkPath(path, 'the job');
  const bytes = await readLimited(path, LARGEST_BYTES);
  // Through a link too, a job must mean the same files, and above all the same record.
  const where = { name: printable(path), folder: dirname(await realpath(path)) };
  const job = new JobField(parseJson(bytes, where.name), where);
  checkNoRepeats(decodeText(bytes, where.name), where.name);
  job.entries();
  const version = job.at('version');
  if (version.given && ![JOB_VERSION, String(JOB_VERSION)].includes(version.value as string))
    version.want(`${JOB_VERSION}, the only one that this release reads`);
  job.keys(KEYS).at('version').whole(JOB_VERSION, JOB_VERSION);

  const name = job.at('name').given?.text().slice(0, 200) ?? basename(path);
  const [imagePath, imageOptions] = readImage(job.at('image'));
  const [acceptance, probe] = [readAcceptance(job.at('accept')), readProbe(job)];
  const values = await ValueSource.load(job.at('values'));
  const recordFile = new RecordFile(
    job.at('record').given?.path() ?? join(where.folder, DEFAULT_RECORD),
  );
  await recordFile.load();
  values.next(recordFile.used, recordFile.path);

  await (await openRegular(imagePath, constants.O_RDONLY)).close();
  const image = await Image.open(imagePath, imageOptions);
  try {
    await image.check(work);
    checkNothingLost(job.at('image'), image, imageOptions);
    const personaliser = await planPersonalising(job, image, [...values.names, CID]);
    // A trial with the longest values shows that every card's will fit.
    await personaliser.patchesFor({ ...values.longest, [CID]: '0'.repeat(32) });
    if (personaliser.neededBytes > acceptance.mostBytes)
      job.at('accept').refuse(`takes no card of the ${personaliser.neededBytes} bytes needed`);
    const close = image.close.bind(image);
    const sha256 = createHash('sha256').update(bytes).digest('hex');
    return {
      name,
      sha256,
      imagePath,
      image,
      acceptance,
      probe,
      values,
      personaliser,
      recordFile,
      close,
    };
  } catch (error) {
    await image.close();
    throw error;
  }
}

/** Nobody reads a warning on a line, so a stale bmap that merely lies beside the image is refused. */
function checkNothingLost(field: JobField, { checked }: Image, { bmap }: ImageOptions): void {
  if (checked.lostAt === undefined || bmap !== undefined) return;
  field.refuse(
    `has data at byte ${checked.lostAt} that ${printable(checked.summary.bmap ?? '')} leaves out; make the bmap again or, if that is meant, name it in the job`,
  );
}

export function summarise({ name, image, personaliser, values, recordFile }: Job): JobSummary {
  return {
    name,
    image: image.checked.summary,
    neededBytes: personaliser.neededBytes,
    record: recordFile.path,
    nextValues: values.next(recordFile.used, recordFile.path),
    cardsLeft: values.left(recordFile.used),
  };
}

/**
 * Checks a whole job without a card: its image, its values against the record, and a trial of all
 * that it adds. It writes nothing. Throws `BAD_INPUT` or `FILE_ERROR`, naming the cause.
 */
export async function checkJob(path: string, options: WorkOptions = {}): Promise<JobSummary> {
  checkKeys(options, 'the options', WORK_KEYS);
  const job = await loadJob(path, options);
  await job.close();
  return summarise(job);
}
