import type { CommandSpec } from '../cli/context.js';
import { Controller, Signal } from './abort.js';
import { Decoder, Encoder } from './encoding.js';
import { releaseSignals } from './environment.js';
import { format } from './inspect.js';
import { locate } from './modules.js';
import { native } from './native.js';
import { die, NAME, print, thisProcess } from './process.js';
import { STDERR, STDOUT } from './streams.js';
import { timers } from './timers.js';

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
    AbortController: Controller,
    AbortSignal: Signal,
    TextEncoder: Encoder,
    TextDecoder: Decoder,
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
