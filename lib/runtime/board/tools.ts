// The diagnostics that need files or a controller, bound to the board's.
import type { Runtime } from '../../common/files.js';
import { diagnose } from '../../tools/diagnose/diagnose.js';
import * as portable from '../../tools/index.js';
import { probe, restoreProbe } from '../../tools/probe/probe.js';
import * as files from './files.js';
import { native } from './native.js';
import { openBoard } from './open.js';

export const runtime: Runtime = { files, crc32: native.crc32, stateFolder: '/var/lib/mmcsd' };

export const diagnostics = {
  ...portable,
  diagnose: (options: object = {}): Promise<portable.Diagnosis> =>
    diagnose(runtime.crc32, openBoard, options),
  probe: probe.bind(undefined, runtime),
  restoreProbe: restoreProbe.bind(undefined, runtime),
};
