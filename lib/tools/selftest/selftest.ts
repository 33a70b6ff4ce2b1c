// The whole test, in the order that risks the least: look, read, experiment, and only then write.
import { MmcsdError } from '../../common/errors.js';
import { hex } from '../../common/text.js';
import type { Board } from '../../driver/soc/board.js';
import type { LocalBoard } from '../../driver/soc/local-board.js';
import { describeSystem, judgeAsFound, readAsFound } from './as-found.js';
import { CLOCK_EXPERIMENTS } from './experiments/clock.js';
import { COMMAND_EXPERIMENTS } from './experiments/commands.js';
import { EDMA_EXPERIMENTS } from './experiments/edma.js';
import { FIFO_EXPERIMENTS } from './experiments/fifo.js';
import { NEVER_TESTED } from './experiments/untested.js';
import { WRITE_EXPERIMENTS } from './experiments/writes.js';
import { testReads } from './reads.js';
import { hasFailed, type Report } from './report.js';
import { type SelftestInputs, SelftestRun } from './run.js';
import { SPARE_SECTORS } from './spare.js';
import { leaveUntouched, testWrites } from './writes.js';

const READ_EXPERIMENTS = [
  ...COMMAND_EXPERIMENTS,
  ...FIFO_EXPERIMENTS,
  ...CLOCK_EXPERIMENTS,
  ...EDMA_EXPERIMENTS,
];

type Look = Pick<Report, 'system' | 'asFound'> & { board?: Board };

async function look(run: SelftestRun, localBoard: LocalBoard): Promise<Look> {
  run.inputs.onStep('reading the registers as found');
  const { port, board } = localBoard.connect();
  const values = await readAsFound(port, board).finally(() => port.close());
  run.findings.push(...judgeAsFound(values, board));
  const entries = Object.entries(values).map(([name, value]) => [name, hex(value)] as const);
  return {
    board,
    system: describeSystem(board, localBoard.system),
    asFound: Object.fromEntries(entries),
  };
}

function checkScratch({ card, inputs: { scratch } }: SelftestRun): void {
  if (!card || scratch === undefined || scratch + SPARE_SECTORS <= card.sectors) return;
  const message = `${SPARE_SECTORS} sectors from ${scratch} pass the end of the card, which has ${card.sectors}; give a lower --scratch`;
  throw new MmcsdError('OUT_OF_RANGE', message);
}

/** Why nothing is to be written, whoever allows it. */
function whyNotToWrite({ findings }: SelftestRun, isUnanimous: boolean): string | undefined {
  if (!isUnanimous) return 'the modes read different bytes, so no sector is known to be spare';
  const broken = findings.find(({ id, answer }) => id === 'recovers' && answer === false);
  return broken && 'the card did not come back from an experiment';
}

export async function selftest(inputs: SelftestInputs): Promise<Report> {
  const { localBoard } = inputs;
  const run = new SelftestRun(inputs);
  const { findings, modes, same } = run;
  const { board, ...found }: Look = localBoard ? await look(run, localBoard) : {};

  const agreement = await testReads(run, board);
  checkScratch(run);
  if (localBoard && agreement)
    await run.experiment(localBoard, READ_EXPERIMENTS, { sector: agreement.first, same });
  else if (localBoard) run.omit(READ_EXPERIMENTS, 'no mode reads');

  const doubt = whyNotToWrite(run, agreement?.isUnanimous ?? true);
  const contents = doubt ? leaveUntouched(run, doubt) : await testWrites(run);
  if (localBoard) {
    const left = WRITE_EXPERIMENTS.filter(({ id }) => !findings.some((made) => made.id === id));
    run.omit(left, 'it needs writes by the CPU to have passed');
    findings.push(...NEVER_TESTED);
  }

  const statuses = modes.flatMap(({ read, write }) => [read.status, write.status]);
  const hasHeld = !statuses.includes('failed') && !findings.some(hasFailed);
  return {
    ok: hasHeld && agreement !== undefined && contents.state !== 'not-restored',
    complete: localBoard !== undefined && !statuses.includes('skipped'),
    ...found,
    card: run.card,
    modes,
    findings,
    contents,
  };
}
