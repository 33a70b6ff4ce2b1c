import { type Cancellation, throwIfAborted } from '../../common/errors.js';
import { asResult, type Claim, type Finding, type Observation } from './report.js';
import { type Lab, SLOW_BUS } from './rig.js';

export interface Experiment<Given = undefined> extends Claim {
  /** It runs on the card's best bus, where the others run on `SLOW_BUS`. */
  readonly isFast?: boolean;
  run(lab: Lab, given: Given): Promise<Observation>;
}

export function finding({ id, claim, relied }: Claim, observation: Observation): Finding {
  return { id, claim, relied, ...observation };
}

/** Adds each finding as it is made, so that those before a failure of the bench are kept. */
export async function conduct<Given>(
  lab: Lab,
  experiments: readonly Experiment<Given>[],
  given: Given,
  findings: Finding[],
  { signal, onStep }: { signal: Cancellation; onStep: (step: string) => void },
): Promise<void> {
  const { clockHz, width } = lab.card.info;
  for (const experiment of experiments) {
    throwIfAborted(signal);
    onStep(experiment.id);
    await lab.card.setBus(experiment.isFast ? { clockHz, width } : SLOW_BUS);
    try {
      findings.push(finding(experiment, await experiment.run(lab, given)));
    } catch (error) {
      const seen = asResult(error).message;
      findings.push(finding(experiment, experiment.relied ? { answer: false, seen } : { seen }));
    } finally {
      await lab.settle();
    }
  }
}
