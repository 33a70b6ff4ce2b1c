import * as files from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import type { Runtime } from '../../common/files.js';

export const nodeRuntime: Runtime = {
  files,
  crc32,
  get stateFolder(): string {
    const base = process.env.XDG_STATE_HOME;
    return join(base?.startsWith('/') ? base : join(homedir(), '.local', 'state'), 'mmcsd');
  },
};
