// Bytes through zlib, or through one of the system's tools.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Transform, Writable } from 'node:stream';
import { ignore, messageOf, MmcsdError } from '../../common/errors.js';
import { printable } from '../../common/text.js';
import type { Chunks } from './reader.js';

/** Makes the error for a filter's own complaint. */
export type MakeFilterError = (complaint: string) => MmcsdError;

const PACKAGES: Readonly<Record<string, string>> = { xz: 'xz-utils' };
/** These would slip the user's own options into a tool. */
const TOOL_VARIABLES = /^(XZ_|ZSTD_|BZIP|UNZIP)/;
const KEPT_COMPLAINT_CHARACTERS = 300;

/** Rejects only with the source's error. A sink that fails is heard of at its other end. */
async function feed(chunks: Chunks, sink: Writable): Promise<void> {
  let wake = ignore;
  sink.on('error', ignore).on('close', () => wake());
  for await (const chunk of chunks) {
    if (sink.destroyed) return;
    await new Promise<void>((resolve) => {
      wake = resolve;
      sink.write(chunk, () => resolve());
    });
  }
  sink.end();
}

export async function* throughZlib(
  chunks: Chunks,
  zlib: Transform,
  makeError: MakeFilterError,
): AsyncGenerator<Uint8Array> {
  const feeding = feed(chunks, zlib);
  feeding.catch((error: unknown) => zlib.destroy(error as Error));
  try {
    yield* zlib.iterator({ destroyOnReturn: false }) as Chunks;
    await feeding;
    if (zlib.errored) throw zlib.errored;
  } catch (error) {
    throw error instanceof MmcsdError ? error : makeError(messageOf(error));
  } finally {
    zlib.destroy();
  }
}

/**
 * The output of a tool, which must end well and without a warning: bzip2 only warns when it drops
 * the rest of its input. `input` may be an open file's descriptor.
 */
export async function* throughTool(
  input: Chunks | number,
  [tool, ...args]: readonly [string, ...string[]],
  purpose: string,
  makeError: MakeFilterError,
): AsyncGenerator<Uint8Array> {
  const env = Object.entries(process.env).filter(([name]) => !TOOL_VARIABLES.test(name));
  // Detached, so that Ctrl-C is not taken for damage. The tool still ends when its pipes close.
  const child = spawn(tool, args, {
    stdio: [typeof input === 'number' ? input : 'pipe', 'pipe', 'pipe'],
    env: { ...Object.fromEntries(env), LC_ALL: 'C' },
    detached: true,
  });
  await once(child, 'spawn').catch((cause: unknown) => {
    const message = `${purpose} needs the ${tool} program, which cannot be started (${messageOf(cause)}); install it (${PACKAGES[tool] ?? tool} on Debian)`;
    throw new MmcsdError('UNSUPPORTED', message, {}, { cause });
  });
  const closed = new Promise((resolve) => child.on('close', resolve));
  let complaint = '';
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    complaint = (complaint + text).slice(0, KEPT_COMPLAINT_CHARACTERS);
  });
  const feeding = child.stdin ? feed(input as Chunks, child.stdin) : undefined;
  feeding?.catch((error: unknown) => child.stdout?.destroy(error as Error));
  try {
    yield* child.stdout as Chunks;
    await closed;
    const [said = ''] = complaint.trim().split('\n');
    if (child.exitCode !== 0 || said)
      throw makeError(
        printable(said) || `${tool} ended with ${child.signalCode ?? child.exitCode}`,
      );
    await feeding;
  } finally {
    child.kill('SIGKILL');
    for (const pipe of child.stdio) pipe?.destroy();
  }
}
