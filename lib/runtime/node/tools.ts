// The tools that need files or a controller, bound to Node's.
import { using } from '../../common/using.js';
import type { BlockDevice } from '../../driver/block-device.js';
import { diagnose as examine, type DiagnoseOptions } from '../../tools/diagnose/diagnose.js';
import type { Diagnosis } from '../../tools/diagnose/diagnosis.js';
import * as capacity from '../../tools/probe/probe.js';
import type { RestoreResult } from '../../tools/probe/restore.js';
import { loadJob } from '../../tools/provision/job.js';
import * as provisioning from '../../tools/provision/provision.js';
import type { CardRecord } from '../../tools/provision/record.js';
import * as station from '../../tools/provision/station.js';
import { type OpenOptions, openSlot, openTarget } from './open.js';
import { nodeRuntime } from './runtime.js';

/**
 * Finds whether the card, the bus or the slot is at fault, and never writes. It takes the options
 * of `open`, since a card that cannot be opened needs a verdict too.
 */
export function diagnose(options: DiagnoseOptions & OpenOptions = {}): Promise<Diagnosis> {
  return examine(nodeRuntime.crc32, openTarget, options);
}

/** Finds how much of a card is real, and leaves its contents as they were. */
export function probe(
  card: BlockDevice,
  options?: capacity.ProbeOptions,
): Promise<capacity.ProbeResult> {
  return capacity.probe(nodeRuntime, card, options);
}

/** Undoes a probe that a kill or a pulled card cut short. Undefined if there was none. */
export function restoreProbe(
  card: BlockDevice,
  options?: capacity.RestoreOptions,
): Promise<RestoreResult | undefined> {
  return capacity.restoreProbe(nodeRuntime, card, options);
}

/**
 * Carries out a job file on one card, and resolves to its record once that is on the disk. A bad
 * card gives the result `FAIL`. A bad job, or one without values left, throws `BAD_INPUT`.
 */
export function provision(
  card: BlockDevice,
  job: string,
  options?: provisioning.ProvisionOptions,
): Promise<CardRecord> {
  return provisioning.provision(nodeRuntime, card, job, options);
}

export type StationOptions = station.StationOptions<OpenOptions>;

/**
 * Carries out a job file on several boards at once. A board or a card that fails stops no other.
 * It throws only for a job that is bad from the start.
 */
export async function runStation(
  job: string,
  options: StationOptions,
): Promise<station.StationResult> {
  station.checkStationOptions(options);
  return using(await loadJob(job, { signal: options.signal }), (loaded) =>
    new station.Station(nodeRuntime, openSlot, loaded, options).run(),
  );
}
