// Stands in for 0.1.0's `serve`, with the same arguments. It greets and answers `open` with the
// recorded bytes. The driver's commands may change, so today's server carries out the other calls,
// but only the calls and keys of 0.1.0 get through, in either direction.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { BIN } from '../../helpers/cli.mjs';
import { fixture } from '../fixtures.mjs';
import { decode, decodeAll, encode } from './frames.mjs';

const CALLS = ['open', 'configure', 'execute', 'sleep', 'watchSlot', 'powerDown', 'close'];
const OPEN_KEYS = ['soc', 'slot', 'mode', 'wait', 'referenceHz', 'fifo'];
const KEYS = `call version argument threshold accessBytes bigEndian clockHz width commands index
  response data toCard bytes blockBytes framing stopFollows settleUs openDrain startUpClocks
  whileBusy repeatWhile expect mask value readTimeoutUs busyTimeoutUs chained now error code message
  startUs answers words endUs fault controllerStatus`.split(/\s+/);

const strip = (message) => JSON.parse(JSON.stringify(message, [...KEYS, ...OPEN_KEYS]));

function isKnown({ call, version, argument }) {
  if (call !== 'open') return CALLS.includes(call);
  return version === 1 && Object.keys(argument).every((key) => OPEN_KEYS.includes(key));
}

const server = spawn(process.execPath, [BIN, 'serve', ...process.argv.slice(2)], {
  stdio: ['pipe', 'pipe', 'inherit'],
});

async function passCalls() {
  let number = 0;
  for await (const { message, data } of decode(process.stdin)) {
    if (!isKnown(message)) throw new Error(`0.1.0 refuses ${JSON.stringify(message)}`);
    server.stdin.write(encode(number++, strip(message), data));
  }
  server.stdin.end();
}

async function passAnswers() {
  const recording = readFileSync(fixture('0.1.0/link/board.bin'));
  const [opened] = await decodeAll(recording, { greets: true });
  process.stdout.write(recording.subarray(0, recording.indexOf('\n', 1) + 1));
  let number = 0;
  for await (const { message, data } of decode(server.stdout, { greets: true })) {
    const answer = number === 0 ? opened.message : strip(message);
    process.stdout.write(encode(number++, answer, data));
  }
}

await Promise.all([passCalls(), passAnswers()]);
