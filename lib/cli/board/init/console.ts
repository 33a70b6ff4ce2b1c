// Init's own use of the console.
import { KIB } from '../../../common/quantity.js';
import { checked } from '../../../runtime/board/file-calls.js';
import { native } from '../../../runtime/board/native.js';
import { NAME, print } from '../../../runtime/board/process.js';
import { STDERR, STDIN } from '../../../runtime/board/streams.js';
import { sleep } from '../../../runtime/board/timers.js';

/** The longest line that a terminal takes. */
const LINE_BYTES = 4 * KIB;
/** A console that has hung up is always readable, and must not keep the CPU busy. */
const PAUSE_AT_END_US = 200_000;

export function say(text: string): void {
  print(STDERR, `${NAME}: ${text}\n`);
}

/** One line, or in raw mode whatever has come. It is empty after the time-out, or Ctrl-D. */
export async function readConsole(timeoutUs: number = Infinity): Promise<Uint8Array> {
  const bytes = new Uint8Array(LINE_BYTES);
  const isReady = await new Promise((resolve) => native.whenReadable(STDIN, timeoutUs, resolve));
  const count = isReady ? native.readSome(STDIN, bytes) : 0;
  if (isReady && count <= 0) await sleep(PAUSE_AT_END_US);
  return bytes.subarray(0, checked(count, 'read', '/dev/console'));
}
