import { exitStatusOf, hasCode, MmcsdError } from '../../common/errors.js';
import { parseSectors } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import type { CardInfo } from '../../driver/card/info.js';
import type { DriverOptions } from '../../driver/card/options.js';
import type { Host } from '../../driver/host/host.js';
import { openHost } from '../../driver/host/open-host.js';
import type { Report, SelftestFinding } from '../../tools/selftest/report.js';
import { hasFailed, nameMode } from '../../tools/selftest/report.js';
import { selftest as runSelftest } from '../../tools/selftest/selftest.js';
import { SPARE_SECTORS } from '../../tools/selftest/spare.js';
import { type CommandSpec, type Context, nameCard } from '../context.js';
import { flag } from '../flags.js';
import { table } from '../table.js';

interface SelftestFlags {
  readonly scratch?: number;
  readonly journal?: string;
}

const NEEDS_BOARD =
  'A link does not reach the registers: for those, run `mmcsd-board selftest` on the board.';
const REGISTERS_A_LINE = 4;

function section(title: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? ['', title, ...lines.map((line) => `  ${line}`)] : [];
}

function describeFindings(
  findings: readonly SelftestFinding[],
  words: readonly string[],
): string[] {
  return findings.flatMap(({ id, claim, relied, answer, seen }) => [
    `${(words[Number(answer ?? relied)] ?? '').padEnd(8)}${claim} (${id})`,
    `${''.padEnd(10)}${seen}`,
  ]);
}

function describeVerdict({ ok, complete, card }: Report): string {
  if (!ok) return 'FAILED';
  const verdict = complete ? 'passed' : 'passed as far as it went: some parts were left out';
  return card?.modelled ? `${verdict} (on the model, which says nothing of silicon)` : verdict;
}

function describe(report: Report, program: string): string {
  const { system = {}, card, asFound, modes, findings, contents } = report;
  const told = findings.filter(({ answer }) => answer !== undefined);
  const relied = told.filter((each) => each.relied);
  const failures = relied.filter(hasFailed).map(({ id }) => id);
  const registers = Object.entries(asFound ?? {}).map(([name, value]) => name.padEnd(13) + value);
  const rows = Array.from({ length: Math.ceil(registers.length / REGISTERS_A_LINE) }, (_, row) =>
    registers.slice(row * REGISTERS_A_LINE, (row + 1) * REGISTERS_A_LINE).join('  '),
  );
  const outcomes = modes.flatMap((mode) =>
    (['read', 'write'] as const).map((way) => {
      const { status, detail } = mode[way];
      if (status === 'failed') failures.push(`${nameMode(mode)} ${way}`);
      const word = status === 'failed' ? 'FAILED' : status;
      return `${word.padEnd(8)}${nameMode(mode).padEnd(9)}${way.padEnd(7)}${detail}`;
    }),
  );
  const head = table([
    ['Result', describeVerdict(report)],
    ['Failed', failures.length > 0 && failures.join(', ')],
    ['Program', program],
    ['Chip', system.chip ?? (card && `${card.soc}, slot ${card.slot}`)],
    ['Board', system.board],
    ['CPU', system.cpu],
    ['Kernel', system.kernel],
    ['DMA buffer', system.dmaBuffer],
    ['UIO', system.uio],
    ['Card', card && nameCard(card)],
    ['CID', card?.registers.cid],
    ['CSD', card?.registers.csd],
    ['Bus', card?.notes.at(-1)],
    ['Contents', contents.detail],
  ]);
  const free = told.filter((each) => !each.relied);
  const untold = findings.filter(({ answer }) => answer === undefined);
  return [
    head,
    ...section('The four modes', outcomes),
    ...section('What the driver relies on', describeFindings(relied, ['FAILED', 'held'])),
    ...section('What it copes with either way', describeFindings(free, ['no', 'yes'])),
    ...section('Not tested, or not clear', describeFindings(untold, ['', 'relied'])),
    ...section('Registers as found', rows),
    ...(asFound ? [] : ['', NEEDS_BOARD]),
    '',
    "Please send this report to the project. It holds nothing of the card's contents.",
  ].join('\n');
}

/** Where no mode could even be opened, the status says what was missing. */
function exitStatus({ ok, card, modes }: Report): number {
  const code = modes.find(({ read }) => read.code)?.read.code;
  if (ok) return 0;
  if (card) return 1;
  return exitStatusOf(new MmcsdError(code ?? 'NO_CONTROLLER', ''));
}

async function refuseWrites(
  context: Context<SelftestFlags>,
  card: CardInfo,
): Promise<string | undefined> {
  const { scratch } = context.flags;
  const where =
    scratch === undefined ? 'unused sectors' : `${SPARE_SECTORS} sectors from ${scratch}`;
  try {
    await context.confirm(`Write to ${where} of the ${nameCard(card)}, and then restore them?`);
    return undefined;
  } catch (error) {
    if (!hasCode(error, 'NOT_CONFIRMED')) throw error;
    return 'this run was read-only; add --yes to test writes';
  }
}

export const selftest: CommandSpec<SelftestFlags> = {
  usage: 'selftest',
  summary: 'check the driver against this hardware, and print a report to send us',
  needs: 'card',
  define: (command) =>
    command
      .addOption(
        flag(
          '--scratch <sector>',
          `write within ${SPARE_SECTORS} sectors from here, not in blank ones outside the partitions`,
          parseSectors,
        ),
      )
      .option('--journal <file>', 'where to keep what is overwritten; never on the card itself'),
  async run(context) {
    const { environment, flags, status } = context;
    const { name, version, runtime, signal } = environment;
    const options = context.driverOptions();
    const password = await context.password(flags.password, flags.passwordFile);
    const localBoard = environment.openLocalBoard(options, flags);
    const open = (asked: DriverOptions): Promise<Host> => {
      if (!localBoard) return environment.openHost(asked, flags);
      const { port, board } = localBoard.connect();
      return openHost(port, board, asked);
    };
    try {
      const report = await runSelftest({
        ...{ runtime, options, localBoard, password, signal, scratch: flags.scratch },
        journal: flags.journal ?? (flags.sim === undefined ? undefined : `${flags.sim}.journal`),
        openHost: open,
        refuseWrites: (card) => refuseWrites(context, card),
        // If the board hangs, the last line says at what.
        onStep: (step) => status.say(`selftest: ${printable(step)}`),
      });
      return {
        json: {
          format: 1,
          program: name,
          version,
          ...report,
          ...(!localBoard && { note: NEEDS_BOARD }),
        },
        text: describe(report, `${name} ${version}`),
        exitStatus: exitStatus(report),
      };
    } finally {
      await localBoard?.close?.();
    }
  },
};
