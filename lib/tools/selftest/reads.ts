// Each mode reads the same sectors, and all must agree.
import { hasCode, MmcsdError, throwIfAborted } from '../../common/errors.js';
import { formatBytes, formatHertz, formatRate } from '../../common/quantity.js';
import { isBlank, sectorsAt } from '../../common/sectors.js';
import type { Card } from '../../driver/card/card.js';
import type { Board } from '../../driver/soc/board.js';
import { failed, type ModeResult, nameMode, skipped } from './report.js';
import { ONCE, type SelftestRun } from './run.js';

const HEAD_SECTORS = 512;
const TAIL_SECTORS = 64;

interface Sample {
  readonly result: ModeResult;
  readonly head: Uint8Array;
  readonly tail: Uint8Array;
}

export interface Agreement {
  /** Sector 0. */
  readonly first: Uint8Array;
  /** No mode returned other bytes than the rest without an error. */
  readonly isUnanimous: boolean;
}

async function takeSample({ same }: SelftestRun, card: Card, result: ModeResult): Promise<Sample> {
  const { sectors, clockHz, width } = card.info;
  const [headCount, tailCount] = [Math.min(HEAD_SECTORS, sectors), Math.min(TAIL_SECTORS, sectors)];
  const startUs = card.now();
  const head = await card.read(0, headCount, ONCE);
  const rate = formatRate((1e6 * head.length) / (card.now() - startUs));
  // Queued together, these use both halves of the DMA buffer.
  const [first, tail, second] = await Promise.all([
    card.read(0, 1, ONCE),
    card.read(sectors - tailCount, tailCount, ONCE),
    card.read(1, 1, ONCE),
  ]);
  if (!same(first, sectorsAt(head, 0)) || !same(second, sectorsAt(head, 1)))
    throw new MmcsdError('VERIFY_FAILED', 'two reads of one sector gave different bytes');
  const caveat = isBlank(head, same) ? ', all of it blank' : '';
  const detail = `${formatBytes(head.length)} at ${rate} (${width}-bit, ${formatHertz(clockHz)})${caveat}`;
  result.read = { status: 'passed', detail };
  return { result, head, tail };
}

/** A UIO device that is there and gives no interrupt is a failure, where none at all is not. */
function isLacking(error: unknown, board: Board | undefined): error is MmcsdError {
  return hasCode(error, 'NO_DMA') || (hasCode(error, 'NO_INTERRUPT') && !board?.uioDevice);
}

/** Undefined if no mode reads. */
export async function testReads(run: SelftestRun, board?: Board): Promise<Agreement | undefined> {
  const { options, signal, onStep } = run.inputs;
  const samples: Sample[] = [];
  for (const result of run.modes) {
    const { mode = result.mode, wait = result.wait } = options;
    if (mode !== result.mode || wait !== result.wait) continue;
    throwIfAborted(signal);
    onStep(`reading by ${nameMode(result)}`);
    try {
      samples.push(await run.withCard(result, (card) => takeSample(run, card, result)));
    } catch (error) {
      result.read = isLacking(error, board)
        ? skipped(error.message.replace(/; or use .*/, ''))
        : failed(error);
    }
  }
  const alike = (one: Sample): Sample[] =>
    samples.filter(({ head, tail }) => run.same(head, one.head) && run.same(tail, one.tail));
  // In a tie, the simplest mode is believed.
  const [most = []] = samples.map(alike).sort((a, b) => b.length - a.length);
  const [believed] = most;
  if (!believed) return undefined;
  for (const { result } of samples.filter((sample) => !most.includes(sample))) {
    const detail = `it gave other bytes than ${nameMode(believed.result)}, and no error`;
    result.read = { status: 'failed', detail, code: 'VERIFY_FAILED' };
  }
  return { first: sectorsAt(believed.head, 0), isUnanimous: most.length === samples.length };
}
