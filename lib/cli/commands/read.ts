import { checkWhole } from '../../common/checks.js';
import { refuseArgument } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import type { CommandSpec } from '../context.js';
import { createOutput, STANDARD_STREAM } from '../files.js';
import { addRangeFlags, partitionFlag, type RangeFlags } from '../flags.js';
import { describeTransfer } from '../sectors.js';

export const read: CommandSpec<RangeFlags & { output: string }> = {
  usage: 'read',
  summary: 'copy sectors to a file',
  needs: 'card',
  define: (command) =>
    addRangeFlags(command)
      .requiredOption(
        '-o, --output <file>',
        'replaced only once all is read; - for standard output',
      )
      .addOption(partitionFlag()),
  async run(context) {
    const { environment, flags } = context;
    const { lba, count, partition } = flags;
    const isOutputTaken = flags.output === STANDARD_STREAM;
    checkWhole(count, '--count', 1);
    if (isOutputTaken && (flags.json || environment.isOutputTerminal)) {
      refuseArgument(
        'sectors cannot go to a terminal, or share standard output with --json; name a file',
      );
    }
    await context.refuseCardFile(flags.output);
    const output = await createOutput(environment, flags.output);
    try {
      const result = await context.withCard(async (card) => {
        const start = card.now();
        const options = {
          partition,
          signal: environment.signal,
          onProgress: context.status.track('Reading'),
        };
        for await (const chunk of card.readChunks(lba, count, options)) await output.write(chunk);
        return describeTransfer(card, 'Read', lba, count * SECTOR_BYTES, start);
      });
      await output.commit();
      return { ...result, isOutputTaken };
    } finally {
      await output.discard();
    }
  },
};
