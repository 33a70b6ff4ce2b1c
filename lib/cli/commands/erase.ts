import { checkWhole } from '../../common/checks.js';
import { formatBytes, SECTOR_BYTES } from '../../common/quantity.js';
import { hex } from '../../common/text.js';
import type { CommandSpec } from '../context.js';
import { addRangeFlags, partitionFlag, type RangeFlags } from '../flags.js';
import { confirmRange, describeTransfer } from '../sectors.js';

export const erase: CommandSpec<RangeFlags> = {
  usage: 'erase',
  summary: 'erase sectors, and no others',
  needs: 'card',
  define: (command) => addRangeFlags(command).addOption(partitionFlag()),
  async run(context) {
    const { lba, count, partition } = context.flags;
    checkWhole(count, '--count', 1);
    context.checkConfirmable();
    return context.withCard(async (card) => {
      await confirmRange(context, card, 'Erase', count);
      const start = card.now();
      const onProgress = context.status.track('Erasing');
      const erasedByte = await card.erase(lba, count, {
        partition,
        signal: context.environment.signal,
        onProgress,
      });
      const { json } = describeTransfer(card, 'Erased', lba, count * SECTOR_BYTES, start);
      const text = `Erased ${formatBytes(count * SECTOR_BYTES)} at sector ${lba}; it now reads as ${hex(erasedByte, 2)}`;
      return { json: { ...json, erasedByte }, text };
    });
  },
};
