// Is it the card, the bus or the slot? docs/diagnostics.md explains how the answer is reached.
import { checkChoice, checkWhole } from '../../common/checks.js';
import type { Cancellation } from '../../common/errors.js';
import { formatBytes } from '../../common/quantity.js';
import type { Crc32 } from '../../common/sectors.js';
import { using } from '../../common/using.js';
import type { Progress } from '../../driver/block-device.js';
import { type Password, passwordBytes } from '../../driver/card/operations/protection.js';
import type { CardOptions } from '../../driver/card/options.js';
import type { Host } from '../../driver/host/host.js';
import type { Diagnosis, DiagnosisFinding, SurfaceScan } from './diagnosis.js';
import { TimeBudget } from './examine/budget.js';
import { Examination } from './examine/examination.js';

/** What `diagnose` takes besides the options of `open`. */
export interface DiagnoseOptions {
  /** Reads every sector, where the default reads samples. */
  readonly full?: boolean;
  /** The most time to take, on the board's clock: 60000. A full scan's good reads are then free. */
  readonly budgetMs?: number;
  /** Unlocks a locked card for the tests. */
  readonly password?: Password;
  readonly signal?: Cancellation;
  /** Of the surface scan. */
  readonly onProgress?: (progress: Progress) => void;
}

const DEFAULT_BUDGET_MS = 60_000;
const LEAST_BUDGET_MS = 1000;
/** Where several things are wrong, the card comes first, as its data is at stake. */
const ORDER = ['card', 'bus', 'slot', undefined];

function rank({ blames }: DiagnosisFinding): number {
  return ORDER.indexOf(blames);
}

function allClear(
  scan: SurfaceScan | undefined,
  warnings: readonly DiagnosisFinding[],
): DiagnosisFinding {
  const isWhole = scan?.coverage === 'full' && scan.finished;
  const read = isWhole ? 'every sector' : `a sample of ${formatBytes(scan?.scannedBytes ?? 0)}`;
  const more = isWhole ? '' : '--full reads every sector, and ';
  return {
    id: 'healthy',
    text: `The bus works at every clock and width, and ${read} read well.`,
    advice:
      warnings[0]?.advice ??
      `If the trouble stays: ${more}\`probe\` tests writing, which this does not.`,
  };
}

function descriptionOf({ card, found }: Examination): object {
  const { faults, traits } = found;
  return {
    version: 1,
    ...(card && { type: card.type, ...card.registers }),
    ...(card?.powerUpMs !== undefined && { powerUpMs: card.powerUpMs }),
    ...traits,
    ...(faults.length > 0 && { faults }),
  };
}

function conclude(examination: Examination, host: Host, startUs: number): Diagnosis {
  const { card, partitionTable } = examination;
  const scan = examination.scan?.result;
  const working = examination.busErrors?.working;
  const findings = examination.found.findings.toSorted((a, b) => rank(a) - rank(b));
  const main = findings[0]?.blames ? findings[0] : allClear(scan, findings);
  const { soc, slot, mode, wait, modelled } = host.info;
  return {
    verdict: main.blames ?? 'healthy',
    summary: main.text,
    nextStep: main.advice,
    findings,
    card,
    partitionTable,
    sweep: examination.sweep?.cells ?? [],
    workingBus: working && { clockHz: working.clockHz, width: working.width },
    scan,
    controller: { soc, slot, mode, wait },
    elapsedMs: Math.round((host.now() - startUs) / 1000),
    modelled,
    description: descriptionOf(examination),
  };
}

/** Opens a controller with the options that are not its own, and examines what is in the slot. */
export async function diagnose<Target extends CardOptions>(
  crc32: Crc32,
  openHost: (options: Target) => Promise<Host>,
  options: DiagnoseOptions & Target,
): Promise<Diagnosis> {
  const { full = false, budgetMs, password, signal, onProgress, ...target } = options;
  checkChoice(full, 'full', [true, false]);
  checkWhole(budgetMs ?? DEFAULT_BUDGET_MS, 'the time budget in ms', LEAST_BUDGET_MS);
  const own = {
    full,
    isOpenEnded: full && budgetMs === undefined,
    password: password === undefined ? undefined : passwordBytes(password),
    onProgress,
  };
  return using(await openHost(target as Target), async (host) => {
    const startUs = host.now();
    const budget = new TimeBudget(host, budgetMs ?? DEFAULT_BUDGET_MS);
    const examination = new Examination(budget.guard(signal), budget, crc32, { ...target, ...own });
    await examination.run();
    return conclude(examination, host, startUs);
  });
}
