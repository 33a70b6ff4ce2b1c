import { BoardAbortController, BoardAbortSignal } from '../../runtime/board/abort.js';
import { Utf8Decoder, Utf8Encoder } from '../../runtime/board/encoding.js';
import { format } from '../../runtime/board/inspect.js';
import { locate } from '../../runtime/board/modules.js';
import { native } from '../../runtime/board/native.js';
import { die, NAME, print, thisProcess } from '../../runtime/board/process.js';
import { STDERR, STDOUT } from '../../runtime/board/streams.js';
import { timers } from '../../runtime/board/timers.js';
import type { CommandSpec } from '../context.js';
import { releaseSignals } from './environment.js';

/** Node's status for the same fault. */
const UNSETTLED_STATUS = 13;

function installGlobals(): void {
  const log = (...values: unknown[]): void => print(STDOUT, `${format(...values)}\n`);
  const error = (...values: unknown[]): void => print(STDERR, `${format(...values)}\n`);
  Object.assign(globalThis, timers, {
    console: { log, info: log, debug: log, error, warn: error },
    process: thisProcess,
    performance: { now: native.clockMs },
    queueMicrotask: (task: () => void): void => void Promise.resolve().then(task),
    AbortController: BoardAbortController,
    AbortSignal: BoardAbortSignal,
    TextEncoder: Utf8Encoder,
    TextDecoder: Utf8Decoder,
  });
}

export const run: CommandSpec = {
  usage: 'run <script> [args...]',
  summary: 'run an ES module that imports davinci-mmcsd; all that follows it goes to the script',
  needs: 'nothing',
  define: (command) => command.passThroughOptions(),
  run(_, script, ...args) {
    const path = locate(script);
    let hasSettled = false;
    // As under Node, a signal ends the script unless it listens for it.
    releaseSignals();
    installGlobals();
    thisProcess.argv = [native.argv[0] ?? NAME, path, ...args];
    native.hooks.idle = (): void => {
      if (hasSettled) thisProcess.exit();
      print(STDERR, `${NAME}: the script awaits something that can never happen\n`);
      thisProcess.exit(thisProcess.exitCode ?? UNSETTLED_STATUS);
    };
    native.importModule(path).then(() => (hasSettled = true), die);
    // From here on, the script decides how the program ends.
    return new Promise(() => undefined);
  },
};
