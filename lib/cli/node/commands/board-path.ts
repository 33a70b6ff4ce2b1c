import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { MmcsdError } from '../../../common/errors.js';
import { PACKAGE_ROOT } from '../../../common/node/addon.js';
import type { CommandSpec } from '../../context.js';

export function findBoardProgram(): string {
  const path = join(PACKAGE_ROOT, 'board', 'mmcsd-board');
  if (existsSync(path)) return path;
  const message =
    'this copy of the package was made without mmcsd-board; run `npm run build:board` in a clone, or install a packed release';
  throw new MmcsdError('FILE_ERROR', message);
}

export const boardPath: CommandSpec = {
  usage: 'board-path',
  summary: 'print where mmcsd-board is, for copying it to a board',
  needs: 'nothing',
  run() {
    const path = findBoardProgram();
    return Promise.resolve({ json: { path }, text: path });
  },
};
