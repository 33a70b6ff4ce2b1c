import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { addAbortSignal } from 'node:stream';
import { fileError, throwIfAborted } from '../../common/errors.js';
import { PACKAGE_ROOT } from '../../common/node/addon.js';
import { streamChannel } from '../../runtime/node/channels.js';
import { openTarget } from '../../runtime/node/open.js';
import { nodeRuntime } from '../../runtime/node/runtime.js';
import type { Environment } from '../environment.js';
import { addTargetFlags, examine, openLocalBoard, openOptions } from './target.js';

/** The first signal lets the request on the bus finish. A second one has its usual effect. */
function abortOnSignals(): AbortSignal {
  const controller = new AbortController();
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  const abort = (): void => {
    for (const signal of signals) process.off(signal, abort);
    controller.abort();
  };
  for (const signal of signals) process.on(signal, abort);
  return controller.signal;
}

function ask(question: string, signal: AbortSignal): Promise<string> {
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  process.stderr.write(question);
  return new Promise((resolve) => {
    lines.once('close', () => resolve(''));
    lines.once('line', (line) => {
      resolve(line);
      lines.close();
    });
  });
}

async function* readInput(signal: AbortSignal): AsyncGenerator<Uint8Array> {
  try {
    yield* addAbortSignal(signal, process.stdin) as AsyncIterable<Uint8Array>;
  } catch (cause) {
    throwIfAborted(signal);
    throw fileError('cannot read', 'standard input', cause);
  }
}

function writeOutput(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error) =>
      error ? reject(fileError('cannot write', 'standard output', error)) : resolve(),
    );
  });
}

export function nodeEnvironment(): Environment {
  const { stdin, stdout, stderr } = process;
  const manifest = readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8');
  const signal = abortOnSignals();
  // A closed pipe must not end the process in the middle of a transfer.
  for (const stream of [stdout, stderr]) stream.on('error', () => undefined);
  const release = (): Promise<string> => {
    stdin.destroy();
    return Promise.resolve('');
  };
  return {
    name: 'mmcsd',
    version: (JSON.parse(manifest) as { version: string }).version,
    runtime: nodeRuntime,
    signal,
    readInput: () => readInput(signal),
    writeOutput,
    writeError: (text) => void stderr.write(text),
    isOutputTerminal: stdout.isTTY,
    errorColumns: stderr.isTTY ? stderr.columns || 80 : undefined,
    ask:
      stdin.isTTY && stderr.isTTY
        ? (question): Promise<string> => ask(question, signal)
        : undefined,
    wallMs: () => performance.now(),
    addTargetFlags,
    openHost: (options, target) => openTarget(openOptions(options, target)),
    openLocalBoard,
    examine,
    openChannel: () => streamChannel(stdin, stdout, release),
  };
}
