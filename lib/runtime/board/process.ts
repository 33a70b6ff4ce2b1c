// Node's `process`, and the ways in which the program ends.
import { exitStatusOf, MmcsdError } from '../../common/errors.js';
import { EventEmitter } from './emitter.js';
import { bytesOf, type Data } from './encoding.js';
import { checked, realPath } from './file-calls.js';
import { inspect } from './inspect.js';
import { native } from './native.js';
import { STDERR, STDOUT } from './streams.js';

export const NAME = 'mmcsd-board';

const SIGNALS = new Map(
  Object.entries({ SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGUSR1: 10, SIGUSR2: 12, SIGTERM: 15 }),
);

/** Writes block, as Node's do, so nothing is lost at `process.exit`. */
class Output {
  readonly columns: number | undefined;
  readonly isTTY: true | undefined;

  constructor(readonly fd: number) {
    this.columns = native.terminalColumns(fd);
    this.isTTY = this.columns === undefined ? undefined : true;
  }

  write(data: Data, ...rest: unknown[]): boolean {
    checked(native.writeWhole(this.fd, bytesOf(data)), 'write');
    const done = rest.at(-1);
    if (typeof done === 'function') void Promise.resolve().then(done as () => void);
    return true;
  }
}

/** For messages: if nobody is reading them any more, the work still goes on. */
export function print(fd: number, text: string): void {
  native.writeWhole(fd, bytesOf(text));
}

class Process extends EventEmitter {
  argv: string[] = [...native.argv];
  exitCode: number | string | undefined;
  readonly platform: string = 'linux';
  readonly arch: string = 'arm';
  readonly stdout: Output = new Output(STDOUT);
  readonly stderr: Output = new Output(STDERR);
  readonly env: Record<string, string> = Object.fromEntries(
    native.environ.map((line) => {
      const [name = '', ...value] = line.split('=');
      return [name, value.join('=')];
    }),
  );
  #isExiting: boolean = false;

  readonly cwd = (): string => realPath('.');

  readonly exit = (status?: number | string): never => {
    this.exitCode = status ?? this.exitCode;
    if (!this.#isExiting) {
      this.#isExiting = true;
      this.emit('exit', this.exitCode ?? 0);
    }
    return native.exit(Number(this.exitCode ?? 0) & 0xff);
  };

  protected override listenersChanged(event: string): void {
    const number = SIGNALS.get(event);
    if (number) native.catchSignal(number, this.listenerCount(event) > 0);
  }
}

export const thisProcess = new Process();

export function die(error: unknown): never {
  const text = error instanceof MmcsdError ? `${error.code}: ${error.message}` : inspect(error);
  print(STDERR, `${NAME}: ${text}\n`);
  return thisProcess.exit(exitStatusOf(error));
}

const unhandled = new Map<object, unknown>();
let isCheckDue = false;

function checkRejections(): void {
  isCheckDue = false;
  for (const [promise, reason] of unhandled) {
    unhandled.delete(promise);
    if (!thisProcess.emit('unhandledRejection', reason, promise)) native.hooks.uncaught(reason);
  }
}

native.hooks.uncaught = (error): void => {
  if (!thisProcess.emit('uncaughtException', error)) die(error);
};

native.hooks.rejection = (promise, reason, isHandled): void => {
  if (isHandled) return void unhandled.delete(promise);
  unhandled.set(promise, reason);
  if (!isCheckDue) native.after(0, checkRejections);
  isCheckDue = true;
};

native.hooks.signal = (number): void => {
  for (const [name, own] of SIGNALS) if (own === number) thisProcess.emit(name, name, number);
};

native.hooks.idle = (): void =>
  die(new MmcsdError('DRIVER_ERROR', 'the command stopped half-way; please report it'));
