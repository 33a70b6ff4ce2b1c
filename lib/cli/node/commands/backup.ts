import { checkWhole } from '../../../common/checks.js';
import { MmcsdError, refuseArgument } from '../../../common/errors.js';
import { formatBytes, parseSectors } from '../../../common/quantity.js';
import { nameSectors } from '../../../common/sectors.js';
import { printable } from '../../../common/text.js';
import { backup as backUpCard, bmapPathOf, compressionOf } from '../../../tools/rescue/backup.js';
import type { CommandSpec } from '../../context.js';
import { STANDARD_STREAM } from '../../files.js';
import { flag } from '../../flags.js';
import { confirmOverwriting, workOptions } from '../images.js';

export const backup: CommandSpec<{ count?: number }> = {
  usage: 'backup <file>',
  summary: 'save the card as a sparse, .gz, .xz, .zst or .bz2 image, with a bmap',
  needs: 'card',
  define: (command) =>
    command.addOption(
      flag('--count <sectors>', 'save only the first 8192, 0x2000 or 4MiB', parseSectors),
    ),
  async run(context, file) {
    const { count: sectors } = context.flags;
    if (file === STANDARD_STREAM)
      refuseArgument('a backup is two files; name one, or stream sectors with `read --output -`');
    compressionOf(file);
    checkWhole(sectors ?? 1, '--count', 1);
    const overwrite = await confirmOverwriting(context, [file, bmapPathOf(file)]);
    const result = await context.withCard((card) =>
      backUpCard(card, file, { ...workOptions(context), overwrite, sectors }),
    );
    const { ok, bytes, mappedBytes, bmap, unreadable } = result;
    const text = `Saved ${formatBytes(bytes)}, ${formatBytes(mappedBytes)} of it data, to ${printable(file)} and ${printable(bmap)}`;
    if (ok) return { json: result, text };
    const message = `sectors ${nameSectors(unreadable)} are unreadable, and are zeros in the backup; its bmap lists them all. Replace the card`;
    return {
      json: { ...result, error: new MmcsdError('CARD_ERROR', message) },
      text: `${text}\nINCOMPLETE: ${message}`,
      exitStatus: 1,
    };
  },
};
