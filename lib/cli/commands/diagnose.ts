import { checkWhole } from '../../common/checks.js';
import { refuseArgument } from '../../common/errors.js';
import { parseInteger } from '../../common/quantity.js';
import { encodeUtf8 } from '../../common/text.js';
import type { DriverOptions } from '../../driver/card/options.js';
import { diagnose as examine } from '../../tools/diagnose/diagnose.js';
import type { Diagnosis, SweepCell } from '../../tools/diagnose/diagnosis.js';
import {
  cardRows,
  gridOf,
  partitionRows,
  runRows,
  scanRows,
} from '../../tools/diagnose/report/facts.js';
import { renderReport } from '../../tools/diagnose/report/page.js';
import type { CommandSpec, Context } from '../context.js';
import { createOutput, type Output, STANDARD_STREAM } from '../files.js';
import { flag } from '../flags.js';
import { table } from '../table.js';

interface DiagnoseFlags {
  readonly full?: boolean;
  readonly budget?: number;
  readonly report?: string;
  readonly saveCard?: string;
}

const COLUMN = 11;

function describeSweep(sweep: readonly SweepCell[]): string {
  const { clocks, lines } = gridOf(sweep);
  const line = (label: string, cells: readonly string[]): string =>
    label.padEnd(7) + cells.map((cell) => cell.padStart(COLUMN)).join('');
  return [
    'Failed reads, at each clock and width:',
    line('', clocks),
    ...lines.map(([label, cells]) =>
      line(
        label,
        cells.map(({ errors, reads }) => `${errors}/${reads}`),
      ),
    ),
  ].join('\n');
}

function describe(diagnosis: Diagnosis): string {
  const { card, partitionTable, scan, sweep, verdict, summary, nextStep } = diagnosis;
  const others = diagnosis.findings.filter(({ text }) => text !== summary);
  return [
    table([
      ...cardRows(card),
      ...partitionRows(partitionTable),
      ...scanRows(scan),
      ...runRows(diagnosis),
    ]),
    sweep.length > 0 && describeSweep(sweep),
    others
      .map(
        ({ blames, text, advice }) =>
          `${blames ? `Also (${blames})` : 'Warning'}: ${text} ${advice}`,
      )
      .join('\n'),
    table([
      ['Verdict', verdict],
      ['Evidence', summary],
      ['Next step', nextStep],
    ]),
  ]
    .filter(Boolean)
    .join('\n\n');
}

function descriptionText({ description }: Diagnosis): string {
  return `${JSON.stringify(description, undefined, 2)}\n`;
}

async function checkPaths(context: Context<DiagnoseFlags>): Promise<void> {
  const { report, saveCard } = context.flags;
  if (report === STANDARD_STREAM || saveCard === STANDARD_STREAM)
    refuseArgument('standard output has the verdict; name a file');
  if (report !== undefined && report === saveCard)
    refuseArgument('--report and --save-card name one file; give two');
  for (const path of [report, saveCard]) if (path !== undefined) await context.refuseCardFile(path);
}

async function runDiagnosis(context: Context<DiagnoseFlags>): Promise<Diagnosis> {
  const { environment, flags } = context;
  const options = {
    ...context.driverOptions(),
    full: flags.full,
    budgetMs: flags.budget && 1000 * flags.budget,
    password: await context.password(flags.password, flags.passwordFile),
    signal: environment.signal,
    onProgress: context.status.track('Scanning'),
  };
  return examine(
    environment.runtime.crc32,
    (target: DriverOptions) => environment.openHost(target, flags),
    options,
  ).finally(() => context.status.clear());
}

export const diagnose: CommandSpec<DiagnoseFlags> = {
  usage: 'diagnose',
  summary: 'find whether the card, the bus or the slot is at fault, without writing',
  needs: 'card',
  define: (command) =>
    command
      .option('--full', 'read every sector, not samples')
      .addOption(
        flag(
          '--budget <seconds>',
          "the most time to take (60, plus --full's good reads)",
          parseInteger,
        ),
      )
      .option('--report <file.html>', 'write a page to attach to a ticket')
      .option('--save-card <file.json>', 'describe the card and its faults, for --sim-card'),
  async run(context) {
    const { environment, flags } = context;
    checkWhole(flags.budget ?? 1, '--budget', 1);
    await checkPaths(context);
    const wanted = [
      [flags.report, renderReport],
      [flags.saveCard, descriptionText],
    ] as const;
    const outputs: [Output, (diagnosis: Diagnosis) => string][] = [];
    try {
      // A dying card may not give a second chance, so a bad path must show first.
      for (const [path, render] of wanted)
        if (path !== undefined) outputs.push([await createOutput(environment, path), render]);
      const diagnosis = await runDiagnosis(context);
      for (const [output, render] of outputs) {
        await output.write(encodeUtf8(render(diagnosis)));
        await output.commit();
      }
      const exitStatus = diagnosis.verdict === 'healthy' ? 0 : 1;
      return { json: diagnosis, text: describe(diagnosis), exitStatus };
    } finally {
      for (const [output] of outputs) await output.discard();
    }
  },
};
