// Init's child processes, and the signals that it shares with them.
import { PROGRAM_PATH } from '../../../common/init-plan.js';
import { printable } from '../../../common/text.js';
import { type InitCalls, native } from '../../../runtime/board/native.js';
import { print, thisProcess } from '../../../runtime/board/process.js';
import { STDOUT } from '../../../runtime/board/streams.js';

const [SIGINT, SIGKILL, SIGCHLD] = [2, 9, 17];

/** `ending` is a wait status, and 0 for success. */
export function describeEnding(ending: number): string {
  const signal = ending & 0x7f;
  if (signal === 0) return `ended with status ${ending >> 8}`;
  const hint = signal === SIGKILL ? ', which the kernel sends when memory runs out' : '';
  return `was ended by signal ${signal}${hint}`;
}

function listOf(words: readonly string[]): string {
  return words.map((word) => `${word}\0`).join('');
}

export class Children {
  /** Called at a Ctrl-C that no command is there to take. */
  onInterrupt: (() => void) | undefined;
  private running: { readonly pid: number; end(ending: number): void } | undefined;

  constructor(
    private readonly calls: InitCalls,
    private readonly beforeEach: () => void,
  ) {
    native.hooks.signal = (number): void => this.takeSignal(number);
    for (const number of [SIGINT, SIGCHLD]) native.catchSignal(number, true);
  }

  runCommand(words: readonly string[]): Promise<number> {
    return this.run([PROGRAM_PATH, ...words]);
  }

  /** Resolves to the wait status. How long a command may take is for the user to say, by Ctrl-C. */
  run(argv: readonly string[]): Promise<number> {
    this.beforeEach();
    // The kernel hands NAME=VALUE words of its command line to init, so those go before these.
    const variables = { PATH: '/bin', MMCSD_TAKE_OVER: '1', ...thisProcess.env };
    const environ = Object.entries(variables).map((pair) => pair.join('='));
    const pid = this.calls.spawn(listOf(argv), listOf(environ));
    if (pid < 0) {
      const advice = 'a program must be in the image, executable, and linked statically for ARMv5';
      throw new Error(
        `cannot run ${printable(argv[0] ?? '')} (${native.strerror(-pid)}); ${advice}`,
      );
    }
    return new Promise((end) => (this.running = { pid, end }));
  }

  private takeSignal(number: number): void {
    if (number === SIGINT) {
      // Two in quick succession take the handler away.
      native.catchSignal(SIGINT, true);
      print(STDOUT, '\n');
      if (!this.running) this.onInterrupt?.();
      return;
    }
    // Orphans become init's children, and are reaped here too.
    for (let child; (child = this.calls.reap());) {
      const [pid, ending] = child;
      if (pid !== this.running?.pid) continue;
      this.running.end(ending);
      this.running = undefined;
    }
  }
}
