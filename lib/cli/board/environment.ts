import { Option } from 'commander';
import { fileError, throwIfAborted } from '../../common/errors.js';
import { onFile } from '../../common/files.js';
import { KIB } from '../../common/quantity.js';
import type { Channel } from '../../driver/link/channel.js';
import { type DoctorFinding, examineBoard } from '../../driver/soc/doctor.js';
import { type LocalBoard, reachBoard } from '../../driver/soc/local-board.js';
import { withTakeOver } from '../../driver/soc/preflight.js';
import { BoardAbortController, type BoardAbortSignal } from '../../runtime/board/abort.js';
import { bytesOf, fromUtf8 } from '../../runtime/board/encoding.js';
import { native } from '../../runtime/board/native.js';
import { openBoard, openPort, refuseOtherTargets, system } from '../../runtime/board/open.js';
import { NAME, print, thisProcess } from '../../runtime/board/process.js';
import { STDERR, STDIN, STDOUT, Stream } from '../../runtime/board/streams.js';
import { timers } from '../../runtime/board/timers.js';
import { runtime } from '../../runtime/board/tools.js';
import type { Environment } from '../environment.js';

/** The package's version, which the bundler fills in. */
declare const MMCSD_VERSION: string;

/** All that a pipe holds. */
const READ_BYTES = 64 * KIB;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
const interruption = new BoardAbortController();

/** Gives the signals their usual effect again. */
export function releaseSignals(): void {
  for (const name of SIGNALS) thisProcess.off(name, interrupt);
}

/** The first signal lets the request on the bus finish. */
function interrupt(): void {
  releaseSignals();
  interruption.abort();
}

function inputUntil(signal: BoardAbortSignal): Stream {
  const input = new Stream(STDIN);
  if (signal.aborted) input.stop();
  signal.addEventListener('abort', () => input.stop());
  return input;
}

async function* readInput(signal: BoardAbortSignal): AsyncGenerator<Uint8Array> {
  const input = inputUntil(signal);
  const buffer = new Uint8Array(READ_BYTES);
  try {
    for (let count; (count = await input.read(buffer)) > 0;) yield buffer.subarray(0, count);
  } catch (cause) {
    throwIfAborted(signal);
    throw fileError('cannot read', 'standard input', cause);
  }
}

/** A terminal gives one line to each read. */
async function ask(question: string): Promise<string> {
  const line = new Uint8Array(4 * KIB);
  print(STDERR, question);
  const reading = inputUntil(interruption.signal).read(line);
  return fromUtf8(line.subarray(0, await reading.catch(() => 0))).replace(/\r?\n$/, '');
}

function openChannel(): Channel {
  const [input, output] = [new Stream(STDIN), new Stream(STDOUT)];
  const buffer = new Uint8Array(READ_BYTES);
  native.setRaw(true);
  return {
    crc32: native.crc32,
    async read(): Promise<Uint8Array | undefined> {
      const count = await input.read(buffer);
      return count > 0 ? buffer.subarray(0, count) : undefined;
    },
    write: (parts) =>
      output.write(parts).catch((cause: unknown) => {
        throw new Error('it was cut', { cause });
      }),
    every(ms, tick) {
      const timer = timers.setInterval(tick, ms);
      return () => timer.close();
    },
    close(): Promise<string> {
      input.stop();
      output.stop();
      native.setRaw(false);
      return Promise.resolve('');
    },
  };
}

export function boardEnvironment(): Environment {
  const { signal } = interruption;
  const { stdout, stderr } = thisProcess;
  const output = new Stream(STDOUT);
  for (const name of SIGNALS) thisProcess.on(name, interrupt);
  return {
    name: NAME,
    version: MMCSD_VERSION,
    runtime,
    signal,
    readInput: () => readInput(signal),
    writeOutput: (data) => onFile('cannot write', 'standard output', output.write([bytesOf(data)])),
    writeError: (text) => print(STDERR, text),
    isOutputTerminal: stdout.isTTY ?? false,
    errorColumns: stderr.columns,
    ask: stderr.isTTY && native.terminalColumns(STDIN) !== undefined ? ask : undefined,
    wallMs: native.clockMs,
    addTargetFlags(command): void {
      // Known only so that they can be refused with the reason.
      for (const name of ['sim', 'sim-card', 'via', 'link-timeout-ms']) {
        command.addOption(new Option(`--${name} <value>`).hideHelp());
      }
    },
    openHost: openBoard,
    openLocalBoard(options, target): LocalBoard {
      refuseOtherTargets(target);
      return reachBoard(system, openPort, withTakeOver(options, thisProcess.env));
    },
    examine(options, target): Promise<DoctorFinding[]> {
      refuseOtherTargets(target);
      return Promise.resolve(
        examineBoard(system, withTakeOver(options, thisProcess.env), openPort),
      );
    },
    openChannel,
  };
}
