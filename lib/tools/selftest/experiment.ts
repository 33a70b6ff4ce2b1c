import { type Cancellation, throwIfAborted } from '../../common/errors.js';
import { SLOW_BUS } from '../../driver/card/protocol/bus.js';
import { asResult, type Claim, type Observation, type SelftestFinding } from './report.js';
import type { TestRig } from './rig.js';

export interface Experiment<Given = undefined> extends Claim {
  /** It runs on the card's best bus. The others run on `SLOW_BUS`, where QuickJS can watch each word. */
  readonly isFast?: boolean;
  run(rig: TestRig, given: Given): Promise<Observation>;
}

export function finding({ id, claim, relied }: Claim, observation: Observation): SelftestFinding {
  return { id, claim, relied, ...observation };
}

/** Adds each finding as it is made, so that those before a failure of the rig are kept. */
export async function runExperiments<Given>(
  rig: TestRig,
  experiments: readonly Experiment<Given>[],
  given: Given,
  findings: SelftestFinding[],
  { signal, onStep }: { signal: Cancellation; onStep: (step: string) => void },
): Promise<void> {
  const { clockHz, width } = rig.card.info;
  for (const experiment of experiments) {
    throwIfAborted(signal);
    onStep(experiment.id);
    rig.board.checkStillOurs?.();
    await rig.card.setBus(experiment.isFast ? { clockHz, width } : SLOW_BUS);
    try {
      findings.push(finding(experiment, await experiment.run(rig, given)));
    } catch (error) {
      const seen = asResult(error).message;
      findings.push(finding(experiment, experiment.relied ? { answer: false, seen } : { seen }));
    } finally {
      rig.board.checkStillOurs?.();
      await rig.resetToIdle();
    }
  }
}
