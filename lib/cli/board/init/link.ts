// The link on the console. A serial line does not tell when a client comes, and a greeting that
// nobody hears is lost, so each client first sends a line that is longer than a frame's header.
import { checked } from '../../../runtime/board/file-calls.js';
import { type InitCalls, native } from '../../../runtime/board/native.js';
import type { Children } from './children.js';
import { readConsole, say } from './console.js';

const QUIET_US = 100_000;

/** Serves one client after another. It ends only if the console or the program is unusable. */
export async function serveLink(
  calls: InitCalls,
  children: Children,
  hasClient: boolean,
): Promise<never> {
  checked(calls.showKernelMessages(false), 'syslog');
  say('serving the link on this console until the board is reset');
  // Raw between clients too, so that nothing is echoed or taken for Ctrl-C.
  native.setRaw(true);
  try {
    for (let mayHaveClient = hasClient; ;) {
      while (!mayHaveClient) mayHaveClient = (await readConsole()).length > 0;
      while ((await readConsole(QUIET_US)).length > 0);
      // A server whose client has vanished fails on the next client's line, which is then used up.
      mayHaveClient = (await children.runCommand(['serve'])) !== 0;
    }
  } finally {
    native.setRaw(false);
    calls.showKernelMessages(true);
  }
}
