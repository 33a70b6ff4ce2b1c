// One card, from the slot to its record.
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { basename } from 'node:path';
import { checkKeys } from '../../common/checks.js';
import { asMmcsdError, MmcsdError, throwIfAborted } from '../../common/errors.js';
import type { Runtime } from '../../common/files.js';
import { formatBytes } from '../../common/quantity.js';
import { using } from '../../common/using.js';
import type { BlockDevice, RecoveryStep } from '../../driver/block-device.js';
import { isEraseRefused } from '../image/device-io.js';
import type { Extent } from '../image/extent.js';
import { checkFits } from '../image/first-pass.js';
import { flashImage } from '../image/flash.js';
import { HeldBootSectors } from '../image/held-boot-sectors.js';
import { WORK_KEYS, type WorkOptions } from '../image/options.js';
import { probe } from '../probe/probe.js';
import { type Job, loadJob } from './job.js';
import { type CardRecord, RECORD_VERSION } from './record.js';
import { CID } from './template.js';

export interface ProvisionOptions extends WorkOptions {
  /** What the record calls the board. */
  readonly board?: string;
}

export interface CardOutcome {
  readonly record: CardRecord;
  /** What the card was given besides the image. */
  readonly patches?: readonly Extent[];
  /** The fault lies with the job, so no further card should be started. */
  readonly jobError?: MmcsdError;
}

function rounded(seconds: number): number {
  return Math.round(seconds * 1000) / 1000;
}

function newRecord(job: Job, board: string, card?: BlockDevice): CardRecord {
  const record: CardRecord = {
    version: RECORD_VERSION,
    id: randomUUID(),
    result: 'UNFINISHED',
    values: {},
    startedAt: new Date().toISOString(),
    station: hostname(),
    board,
    job: { name: job.name, sha256: job.sha256 },
    image: { file: basename(job.imagePath), sha256: job.image.checked.summary.sha256 },
  };
  if (!card) return record;
  const { registers, kind, capacityBytes, manufacturerId, productName, serial, modelled } =
    card.info;
  const identity = { cid: registers.cid, kind, capacityBytes, manufacturerId, productName, serial };
  return { ...record, card: identity, modelled };
}

/** Records a card that was turned away untouched, and so uses no values. */
export function reject(
  job: Job,
  board: string,
  cause: unknown,
  card?: BlockDevice,
): Promise<CardRecord> {
  const error = asMmcsdError(cause).toJSON();
  return job.recordFile.append(() => ({ ...newRecord(job, board, card), result: 'FAIL', error }));
}

async function checkGenuine(
  runtime: Runtime,
  card: BlockDevice,
  job: Job,
  { signal, onProgress }: WorkOptions,
): Promise<void> {
  // The probe overwrites what the card holds, which must then not look whole.
  await HeldBootSectors.invalidate(card);
  const { genuine, usableBytes, claimedBytes } = await probe(runtime, card, {
    ...job.probe,
    preserve: false,
    signal,
    onProgress: (progress) => onProgress?.({ phase: 'probing', ...progress }),
  });
  if (!genuine) {
    throw new MmcsdError(
      'FAKE_CARD',
      `the card claims ${formatBytes(claimedBytes)}, but only its first ${formatBytes(usableBytes)} keep their data; it is fake or worn out, so use another`,
    );
  }
  // Otherwise the image's holes would be left with the probe's noise. Nothing depends on this.
  await card.erase(0, card.info.sectors, { signal }).catch((error: unknown) => {
    if (!isEraseRefused(error)) throw error;
  });
}

/** Writes the card, and resolves to how that went. */
async function writeCard(
  runtime: Runtime,
  card: BlockDevice,
  job: Job,
  patches: readonly Extent[],
  work: WorkOptions,
): Promise<Pick<CardRecord, 'result' | 'seconds' | 'rewrittenBytes' | 'error'>> {
  const seconds: { probe?: number } = {};
  try {
    if (job.probe) {
      const startUs = card.now();
      await checkGenuine(runtime, card, job, work);
      seconds.probe = rounded((card.now() - startUs) / 1e6);
    }
    const flashed = await flashImage(card, job.image, work, patches);
    const [write, verify] = [rounded(flashed.writeSeconds), rounded(flashed.verifySeconds)];
    const { rewrittenBytes } = flashed;
    return { result: 'PASS', seconds: { ...seconds, write, verify }, rewrittenBytes };
  } catch (error) {
    return { result: 'FAIL', seconds, error: asMmcsdError(error).toJSON() };
  }
}

/** A bad card is a result. It throws if there are no values, or the record cannot be written. */
export async function provisionCard(
  runtime: Runtime,
  card: BlockDevice,
  job: Job,
  board: string,
  work: WorkOptions,
): Promise<CardOutcome> {
  const { recordFile, image, personaliser } = job;
  const [startMs, before] = [performance.now(), card.recoveries];
  throwIfAborted(work.signal);
  try {
    job.acceptance.check(card.info);
    checkFits(image.name, personaliser.neededBytes, card.info.capacityBytes);
  } catch (error) {
    return { record: await reject(job, board, error, card) };
  }
  // The values are marked as used, on the disk, before the card is touched.
  const started = await recordFile.append(() => ({
    ...newRecord(job, board, card),
    values: job.values.next(recordFile.used, recordFile.path),
  }));
  let jobFault: unknown;
  let patches: Extent[] | undefined;
  const made = await personaliser
    .patchesFor({ ...started.values, [CID]: card.info.registers.cid })
    .then(
      (extents) => writeCard(runtime, card, job, (patches = extents), work),
      (error: unknown) => {
        jobFault = error;
        return { result: 'FAIL', seconds: {}, error: asMmcsdError(error).toJSON() } as const;
      },
    );
  const retries = Object.entries(card.recoveries)
    .map(([step, count]) => [step, count - before[step as RecoveryStep]] as const)
    .filter(([, count]) => count > 0);
  const record = await recordFile.append(() => ({
    ...started,
    ...made,
    seconds: { total: rounded((performance.now() - startMs) / 1000), ...made.seconds },
    retries: Object.fromEntries(retries),
  }));
  jobFault ??= image.fault;
  return { record, patches, jobError: jobFault === undefined ? undefined : asMmcsdError(jobFault) };
}

export async function provision(
  runtime: Runtime,
  card: BlockDevice,
  job: string,
  options: ProvisionOptions = {},
): Promise<CardRecord> {
  checkKeys(options, 'the options', [...WORK_KEYS, 'board']);
  const { board = 'board', ...work } = options;
  return using(await loadJob(job, work), async (loaded) => {
    const { record, jobError } = await provisionCard(runtime, card, loaded, board, work);
    if (jobError) throw jobError;
    return record;
  });
}
