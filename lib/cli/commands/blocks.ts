// read, write and erase.
import { checkWhole } from '../../common/checks.js';
import { MmcsdError } from '../../common/errors.js';
import { formatBytes, formatRate, SECTOR_BYTES } from '../../common/quantity.js';
import { hex, printable } from '../../common/text.js';
import type { Card } from '../../driver/card/card.js';
import { type CommandSpec, type Context, nameCard, type Result } from '../context.js';
import { createOutput, openInput, refuseSameFile, STANDARD_STREAM } from '../files.js';
import { countFlag, lbaFlag, partitionFlag, type RangeFlags } from '../flags.js';

function summarise(card: Card, verb: string, lba: number, bytes: number, startUs: number): Result {
  const { modelled } = card.info;
  const seconds = (card.now() - startUs) / 1e6;
  const count = Math.ceil(bytes / SECTOR_BYTES);
  const rate =
    seconds > 0 ? `, at ${formatRate(bytes / seconds)}${modelled ? ' (modelled)' : ''}` : '';
  return {
    json: { ok: true, lba, count, bytes, seconds, modelled },
    text: `${verb} ${formatBytes(bytes)} at sector ${lba}${rate}`,
  };
}

/** Nobody is asked about a range that would be refused anyway. */
async function confirmRange(
  context: Context<Omit<RangeFlags, 'count'>>,
  card: Card,
  verb: string,
  count?: number,
): Promise<void> {
  const { lba, partition = 'user' } = context.flags;
  card.checkRange(lba, count ?? 1, partition);
  const range =
    count === undefined
      ? `everything from sector ${lba}`
      : `sectors ${lba} to ${lba + count - 1} (${formatBytes(count * SECTOR_BYTES)})`;
  const area = partition === 'user' ? '' : `${partition} of `;
  await context.confirm(`${verb} ${range} of ${area}the ${nameCard(card.info)}?`);
}

export const read: CommandSpec<RangeFlags & { output: string }> = {
  usage: 'read',
  summary: 'copy sectors to a file',
  needs: 'card',
  define: (command) =>
    command
      .addOption(lbaFlag())
      .addOption(countFlag())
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
      throw new MmcsdError(
        'BAD_ARGUMENT',
        'sectors cannot go to a terminal, or share standard output with --json; name a file',
      );
    }
    await refuseSameFile(environment.files, flags.output, flags.sim);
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
        return summarise(card, 'Read', lba, count * SECTOR_BYTES, start);
      });
      await output.commit();
      return { ...result, isOutputTaken };
    } finally {
      await output.discard();
    }
  },
};

function emptyInput(path: string): MmcsdError {
  const name = path === STANDARD_STREAM ? 'standard input' : printable(path);
  return new MmcsdError(
    'BAD_INPUT',
    `${name} is empty, so nothing was written; check how it was made`,
  );
}

export const write: CommandSpec<Omit<RangeFlags, 'count'>> = {
  usage: 'write <file>',
  summary: 'copy a file (- for standard input) onto the card, byte for byte',
  needs: 'card',
  define: (command) => command.addOption(lbaFlag()).addOption(partitionFlag()),
  async run(context, path) {
    const { environment, flags } = context;
    const { lba, partition } = flags;
    await refuseSameFile(environment.files, path, flags.sim);
    const input = await openInput(environment, path);
    try {
      const totalBytes = input.bytes;
      if (totalBytes === 0) throw emptyInput(path);
      context.checkConfirmable(path !== STANDARD_STREAM);
      return await context.withCard(async (card) => {
        await confirmRange(
          context,
          card,
          'Overwrite',
          totalBytes && Math.ceil(totalBytes / SECTOR_BYTES),
        );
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
          throw new MmcsdError(
            'BAD_INPUT',
            `${printable(path)} changed its size while it was being written; write it again`,
          );
        }
        return summarise(card, 'Wrote', lba, bytes, start);
      });
    } finally {
      await input.close();
    }
  },
};

export const erase: CommandSpec<RangeFlags> = {
  usage: 'erase',
  summary: 'erase sectors, and no others',
  needs: 'card',
  define: (command) =>
    command.addOption(lbaFlag()).addOption(countFlag()).addOption(partitionFlag()),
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
      const { json } = summarise(card, 'Erased', lba, count * SECTOR_BYTES, start);
      const text = `Erased ${formatBytes(count * SECTOR_BYTES)} at sector ${lba}; it now reads as ${hex(erasedByte, 2)}`;
      return { json: { ...json, erasedByte }, text };
    });
  },
};
