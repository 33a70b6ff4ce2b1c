import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { CommandSpec } from '../cli/context.js';
import { MmcsdError } from '../errors.js';

export const boardPath: CommandSpec = {
  usage: 'board-path',
  summary: 'print where mmcsd-board is, for copying it to a board',
  needs: 'nothing',
  run() {
    const path = join(__dirname, '..', '..', 'board', 'mmcsd-board');
    if (existsSync(path)) return Promise.resolve({ json: { path }, text: path });
    const message =
      'this copy of the package was made without mmcsd-board; run `npm run build:board` in a clone, or install a packed release';
    throw new MmcsdError('FILE_ERROR', message);
  },
};
