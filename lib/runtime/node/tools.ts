// The diagnostics that need files or a controller, bound to Node's.
import type { Card } from '../../driver/card/card.js';
import { diagnose as examine, type DiagnoseOptions } from '../../tools/diagnose/diagnose.js';
import type { Diagnosis } from '../../tools/diagnose/diagnosis.js';
import * as capacity from '../../tools/probe/probe.js';
import type { RestoreResult } from '../../tools/probe/restore.js';
import { type OpenOptions, openTarget } from './open.js';
import { nodeRuntime } from './runtime.js';

/**
 * Finds whether the card, the bus or the slot is at fault, and never writes. It takes the options
 * of `open`, since a card that cannot be opened needs a verdict too.
 */
export function diagnose(options: DiagnoseOptions & OpenOptions = {}): Promise<Diagnosis> {
  return examine(nodeRuntime.crc32, openTarget, options);
}

/** Finds how much of a card is real, and leaves its contents as they were. */
export function probe(card: Card, options?: capacity.ProbeOptions): Promise<capacity.ProbeResult> {
  return capacity.probe(nodeRuntime, card, options);
}

/** Undoes a probe that a kill or a pulled card cut short. Undefined if there was none. */
export function restoreProbe(
  card: Card,
  options?: capacity.RestoreOptions,
): Promise<RestoreResult | undefined> {
  return capacity.restoreProbe(nodeRuntime, card, options);
}
