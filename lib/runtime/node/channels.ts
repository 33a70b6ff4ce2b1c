import { spawn } from 'node:child_process';
import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { crc32 } from 'node:zlib';
import { printable } from '../../common/text.js';
import type { Channel } from '../../driver/link/channel.js';

const KEPT_ERROR_CHARACTERS = 2000;
/** How long a command gets to end by itself, and then again after SIGTERM. */
const GRACE_MS = 1000;

/** A channel over two streams. `finish` lets go of them. */
export function streamChannel(
  input: Readable,
  output: Writable,
  finish: () => Promise<string>,
): Channel {
  const chunks = input[Symbol.asyncIterator]() as AsyncIterator<Uint8Array, undefined>;
  let closing: Promise<string> | undefined;
  // Each write's callback gets the error too.
  output.on('error', () => undefined);
  return {
    crc32,
    read: async () => (await chunks.next()).value,
    write: (parts) =>
      new Promise((resolve, reject) => {
        const done = (error?: Error | null): void =>
          error ? reject(new Error('it was cut', { cause: error })) : resolve();
        parts.forEach((part, at) => output.write(part, at === parts.length - 1 ? done : undefined));
      }),
    every(ms, tick) {
      const timer = setInterval(tick, ms);
      return () => clearInterval(timer);
    },
    close: () => (closing ??= finish()),
  };
}

function within(ms: number, event: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false);
    void event.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}

/** The standard input and output of a shell command. */
export function commandChannel(command: string): Channel {
  const child = spawn(command, { shell: true });
  const pipes = [child.stdin, child.stdout, child.stderr];
  let errors = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    errors = (errors + text).slice(-KEPT_ERROR_CHARACTERS);
  });
  child.on('error', (error) => (errors += error.message));
  const exited = new Promise((resolve) => child.on('exit', resolve).on('error', resolve));
  const drained = new Promise((resolve) => child.stderr.on('close', resolve));
  // As with a local card, a script that forgets to close still ends. Waits have their own timers.
  child.unref();
  for (const pipe of pipes) if (pipe instanceof Socket) pipe.unref();

  return streamChannel(child.stdout, child.stdin, async () => {
    child.stdin.end();
    // An answer that is still on its way must not keep the far end from finishing.
    child.stdout.destroy();
    const hasExited = await within(GRACE_MS, exited);
    if (!hasExited && child.kill() && !(await within(GRACE_MS, exited))) child.kill('SIGKILL');
    await within(GRACE_MS / 5, drained);
    for (const pipe of pipes) pipe.destroy();
    const status = child.signalCode
      ? `was ended by ${child.signalCode}`
      : `exited with status ${child.exitCode ?? '?'}`;
    const said = errors
      .trim()
      .split(/\s*\n\s*/)
      .map(printable)
      .join(' | ');
    return (
      (hasExited ? `; the command ${status}` : '') + (said && `; its standard error was "${said}"`)
    );
  });
}
