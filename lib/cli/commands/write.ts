import { badInput, type MmcsdError } from '../../common/errors.js';
import { sectorsFor } from '../../common/sectors.js';
import { printable } from '../../common/text.js';
import { using } from '../../common/using.js';
import type { CommandSpec } from '../context.js';
import { openInput, STANDARD_STREAM } from '../files.js';
import { addRangeFlags, partitionFlag, type RangeFlags } from '../flags.js';
import { confirmRange, describeTransfer } from '../sectors.js';

function emptyInput(path: string): MmcsdError {
  const name = path === STANDARD_STREAM ? 'standard input' : printable(path);
  return badInput(`${name} is empty, so nothing was written; check how it was made`);
}

export const write: CommandSpec<Omit<RangeFlags, 'count'>> = {
  usage: 'write <file>',
  summary: 'copy a file (- for standard input) onto the card, byte for byte',
  needs: 'card',
  define: (command) => addRangeFlags(command, false).addOption(partitionFlag()),
  async run(context, path) {
    const { environment, flags } = context;
    const { lba, partition } = flags;
    await context.refuseCardFile(path);
    return using(await openInput(environment, path), async (input) => {
      const totalBytes = input.bytes;
      if (totalBytes === 0) throw emptyInput(path);
      context.checkConfirmable(path !== STANDARD_STREAM);
      return await context.withCard(async (card) => {
        await confirmRange(context, card, 'Overwrite', totalBytes && sectorsFor(totalBytes));
        const start = card.now();
        const onProgress = context.status.track('Writing');
        const bytes = await card.writeFrom(lba, input.chunks(), {
          partition,
          totalBytes,
          signal: environment.signal,
          onProgress,
        });
        if (bytes === 0) throw emptyInput(path);
        if (bytes !== (totalBytes ?? bytes)) {
          throw badInput(
            `${printable(path)} changed its size while it was being written; write it again`,
          );
        }
        return describeTransfer(card, 'Wrote', lba, bytes, start);
      });
    });
  },
};
