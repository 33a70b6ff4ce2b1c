import { writeAtomically } from '../../../common/atomic-file.js';
import { refuseArgument } from '../../../common/errors.js';
import { isSameFile } from '../../../common/files.js';
import { printable } from '../../../common/text.js';
import { recordsToCsv } from '../../../tools/provision/export.js';
import { readRecords } from '../../../tools/provision/record.js';
import type { CommandSpec } from '../../context.js';
import { confirmOverwriting } from '../images.js';

export const records: CommandSpec<{ output?: string }> = {
  usage: 'records <file>',
  summary: "print provisioning's record as CSV, one row for each card",
  needs: 'nothing',
  define: (command) =>
    command
      .option('-o, --output <file>', 'write it to a file')
      .option('-y, --yes', 'do not ask before overwriting that'),
  async run(context, path) {
    const { output } = context.flags;
    const records = await readRecords(path);
    const csv = recordsToCsv(records);
    if (output === undefined || output === '-') {
      if (!context.flags.json) await context.environment.writeOutput(csv);
      return { json: { ok: true, records }, text: '' };
    }
    const { files } = context.environment.runtime;
    if (await isSameFile(files, path, output))
      refuseArgument('the output is the record itself; name another file');
    const overwrite = await confirmOverwriting(context, [output]);
    await writeAtomically(files, output, Buffer.from(csv), { overwrite });
    const text = `Wrote ${records.length} records to ${printable(output)}`;
    return { json: { ok: true, count: records.length, output }, text };
  },
};
