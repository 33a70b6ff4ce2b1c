// The diagnostics that need files or a controller, bound to the board's.
import { diagnose } from '../diagnose/diagnose.js';
import * as portable from '../diagnose/index.js';
import { probe, restoreProbe } from '../diagnose/probe.js';
import type { Runtime } from '../diagnose/runtime.js';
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
