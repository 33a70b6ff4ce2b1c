// provision and records. Their work is loaded on use, so that other commands start quickly.
import { parseInteger } from '../../common/quantity.js';
import type { CommandSpec } from '../context.js';
import { flag } from '../flags.js';
import type { ProvisionFlags, RecordsFlags } from './commands/provision.js';

const provision: CommandSpec<ProvisionFlags> = {
  usage: 'provision <job>',
  summary: 'test, flash, personalise and record cards, as a job file says',
  needs: 'card',
  define(command) {
    const vias: string[] = [];
    command
      .option('--dry-run', 'check the whole job without a card, and write nothing')
      .option('--watch', 'be a station: wait for one card after another')
      .addOption(flag('--count <cards>', 'with --watch, end once so many pass', parseInteger))
      .addHelpText('after', '\nGive --via once for each board, and they work side by side.')
      .setOptionValue('vias', vias)
      .on('option:via', (via: string) => vias.push(via));
  },
  run: async (context, job) => (await import('./commands/provision.js')).runProvision(context, job),
};

const records: CommandSpec<RecordsFlags> = {
  usage: 'records <file>',
  summary: "print provisioning's record as CSV, one row for each card",
  needs: 'nothing',
  define: (command) =>
    command
      .option('-o, --output <file>', 'write it to a file')
      .option('-y, --yes', 'do not ask before overwriting that'),
  run: async (context, file) => (await import('./commands/provision.js')).runRecords(context, file),
};

export const PROVISION_COMMANDS = [provision, records];
