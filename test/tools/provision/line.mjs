// Jobs, images and boards for the tests of provisioning.
import { readFileSync, writeFileSync } from 'node:fs';
import { open, provision } from '../../../dist/index.js';
import { scratch } from '../../helpers/scratch.mjs';
import { bootable, MIB } from '../image/images.mjs';

export const IMAGE = bootable(200_000);
export const SMALL_CARD = { preset: 'sdhc', capacityBytes: MIB, timing: 'ideal' };

/** A job that needs no system tool: each card's serial number goes into a U-Boot environment. */
export const JOB = {
  version: 1,
  image: 'disk.img',
  probe: 'off',
  values: { serial: { first: '007' } },
  ubootEnv: { offset: '128KiB', size: 512, base: 'env.txt', set: { 'serial#': '{{serial}}' } },
};

/** The serial number that `JOB` has put on a card. */
export function serialOn(card) {
  return /serial#=([^\0]*)/.exec(card.toString('utf8', 2 ** 17, 2 ** 17 + 512))?.[1];
}

export function linesOf(path) {
  return readFileSync(path, 'utf8').trimEnd().split('\n').map(JSON.parse);
}

/** A folder with `JOB`, changed by `changes`, and the files that it needs. */
export function workshop(t, changes = {}, files = {}) {
  const path = scratch(t);
  const put = (name, contents) => {
    writeFileSync(path(name), contents);
    return path(name);
  };
  const all = { 'disk.img': IMAGE, 'env.txt': 'bootcmd=run mmcboot\n', ...files };
  for (const [name, contents] of Object.entries(all)) put(name, contents);
  const setJob = (more) => put('job.json', JSON.stringify({ ...JOB, ...changes, ...more }));
  const job = setJob();
  let cards = 0;
  /** Provisions a new card. Resolves to its record, its file and what that holds. */
  async function make(description, old) {
    const file = path(`card-${++cards}.bin`);
    if (old) writeFileSync(file, old);
    const card = await open({ sim: { file, card: { ...SMALL_CARD, ...description } } });
    const record = await provision(card, job).finally(() => card.close());
    return { record, file, held: readFileSync(file) };
  }
  return { path, put, job, setJob, make, record: path('records.jsonl') };
}
