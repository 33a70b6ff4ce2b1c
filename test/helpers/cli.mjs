import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const BIN = fileURLToPath(new URL('../../bin/mmcsd.js', import.meta.url));

/** A `--via` command that serves the model. */
export function serveCommand(...args) {
  return [process.execPath, BIN, 'serve', ...args].map((word) => `'${word}'`).join(' ');
}

/** Starts `mmcsd`. `done` resolves to its status and output, and with --json to that object too. */
export function start(args, { input, ...options } = {}) {
  const child = spawn(process.execPath, [BIN, ...args.map(String)], options);
  const [out, err] = [[], []];
  child.stdout.on('data', (chunk) => out.push(chunk));
  child.stderr.on('data', (chunk) => err.push(chunk));
  child.stdin.on('error', () => {});
  if (input !== null) child.stdin.end(input);
  const done = new Promise((resolve) => child.on('close', resolve)).then((status) => {
    const bytes = Buffer.concat(out);
    const json = args.includes('--json') && bytes.length > 0 ? JSON.parse(bytes) : undefined;
    return { status, bytes, stdout: String(bytes), stderr: String(Buffer.concat(err)), json };
  });
  return { child, done };
}

export function mmcsd(args, options) {
  return start(args, options).done;
}
