import { Option } from 'commander';
import { MmcsdError, refuseArgument } from '../../common/errors.js';
import { formatBytes, formatDuration, parseBytes, SECTOR_BYTES } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import { probe as runProbe, type ProbeResult, restoreProbe } from '../../tools/probe/probe.js';
import type { RestoreResult } from '../../tools/probe/restore.js';
import { type CommandSpec, nameCard } from '../context.js';
import { flag } from '../flags.js';
import { table } from '../table.js';

interface ProbeFlags {
  readonly full?: boolean;
  readonly destructive?: boolean;
  readonly cache?: number;
  readonly journal?: string;
  readonly restore?: boolean;
  readonly force?: boolean;
}

const FLAWS = {
  wrap: 'FAKE: higher addresses overwrite lower ones',
  discard: 'FAKE or worn out: what is written past the usable size is lost',
  damaged: 'DAMAGED: some places lose what is written, and later ones keep it',
};

function describeRestore({ restoredSectors, changedSectors, keptJournal }: RestoreResult): string {
  const done = `An interrupted probe was undone: ${restoredSectors} sectors were restored.`;
  if (keptJournal === undefined) return done;
  const journal = printable(keptJournal);
  if (changedSectors === 0)
    return `This card holds nothing of the interrupted probe. In case another card has the same CID, its journal is kept as ${journal}.`;
  return `${done} Something else has changed ${changedSectors} others since, and they were left. To put their old contents back too, run \`probe --restore --force --journal ${journal}\`.`;
}

function describe(result: ProbeResult, isPreserved: boolean): string {
  const { flaw, usableBytes, claimedBytes, coverage, testedBytes, cacheBytes } = result;
  const isFull = coverage === 'full';
  const pass = isFull ? 'genuine: every sector keeps its data' : 'genuine, as far as samples show';
  return table([
    ['Result', flaw ? FLAWS[flaw] : pass],
    ['Claimed', `${formatBytes(claimedBytes)} (${claimedBytes} bytes)`],
    [
      'Usable',
      `${formatBytes(usableBytes)} (${usableBytes} bytes, ${usableBytes / SECTOR_BYTES} sectors)`,
    ],
    ['Tested', `${formatBytes(testedBytes)}, past any cache of up to ${formatBytes(cacheBytes)}`],
    [
      'Strength',
      !isFull && 'sampled, which is weaker than --full: bad places between samples go unseen',
    ],
    ['Contents', isPreserved ? 'restored and read back' : 'the tested sectors now hold noise'],
    ['Took', formatDuration(1000 * result.elapsedMs) + (result.modelled ? ', modelled' : '')],
  ]);
}

export const probe: CommandSpec<ProbeFlags> = {
  usage: 'probe',
  summary: "find a fake card's real size, and leave its contents as they were",
  needs: 'card',
  define: (command) =>
    command
      .option('--full', 'test every sector, not samples')
      .addOption(
        new Option(
          '--destructive',
          'keep no journal and restore nothing, which is quicker',
        ).conflicts('journal'),
      )
      .addOption(flag('--cache <size>', 'the largest cache to see through (32MiB)', parseBytes))
      .option('--journal <file>', 'where to keep what is overwritten; never on the card itself')
      .addOption(
        new Option('--restore', 'only undo a probe that was cut short').conflicts([
          'full',
          'destructive',
        ]),
      )
      .option('--force', 'with --restore: also overwrite sectors that have changed since'),
  async run(context) {
    const { environment, flags } = context;
    const { runtime, signal } = environment;
    const { full, force, destructive = false, cache: cacheBytes } = flags;
    if (force && !flags.restore)
      refuseArgument('--force goes with --restore; to skip the question, use --yes');
    // A simulated card's journal stays with its other files.
    const journal = flags.journal ?? (flags.sim === undefined ? undefined : `${flags.sim}.journal`);
    if (force || !flags.restore) context.checkConfirmable();
    return context.withCard(async (card) => {
      const name = nameCard(card.info);
      if (flags.restore) {
        if (force)
          await context.confirm(`Overwrite what has changed on the ${name} since its probe?`);
        const result = await restoreProbe(runtime, card, { journal, cacheBytes, force });
        if (result) return { json: { found: true, ...result }, text: describeRestore(result) };
        if (flags.journal !== undefined)
          throw new MmcsdError(
            'FILE_ERROR',
            `there is no journal ${printable(flags.journal)}; check the path`,
          );
        return { json: { found: false }, text: 'This card has no interrupted probe here.' };
      }
      await context.confirm(
        destructive
          ? `Destroy data all over the ${name}?`
          : `Write to the ${name}, and then restore it?`,
      );
      const onProgress = context.status.track('Probing');
      const options = { full, preserve: !destructive, journal, cacheBytes, signal, onProgress };
      const result = await runProbe(runtime, card, options);
      if (result.recovered) context.status.say(describeRestore(result.recovered));
      return {
        json: result,
        text: describe(result, !destructive),
        exitStatus: result.genuine ? 0 : 1,
      };
    });
  },
};
