// Prints the same under Node and mmcsd-board.
import { setTimeout as pause } from 'node:timers/promises';
import { decodeRegisters, MmcsdError } from 'davinci-mmcsd';
import { attempt } from './attempt.mjs';

console.log(process.argv.slice(2), process.env.WORD, import.meta.url.endsWith('/globals.mjs'));
console.log('%s=%d %j%%', 'a', '42', { b: 1 }, -0, 7n, null, [1, ['x']], { 'a-b': undefined });
console.log(new Uint8Array(2), new Map([[1, { a: true }]]), new Set(['s']), new Date(0), /x/g);
process.stdout.write(new Uint8Array([111, 107, 10]));
await attempt('decode', () => decodeRegisters({ type: 'sd', scr: '0235800000000000' }));
await attempt('error', () => new MmcsdError('NO_CARD', 'none'));
await attempt('import', async () => Object.keys(await import('./attempt.mjs')));

console.log([...new TextEncoder().encode('aé€𝄞\ud800')].join());
const BYTES = [0x41, 0x80, 0x90, 0xa0, 0xbb, 0xbf, 0xc0, 0xc2, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xff];
let seed = 1;
const random = (below) => (seed = (seed * 48271) % 0x7fffffff) % below;
const decoded = [];
for (let round = 0; round < 200; round++) {
  const bytes = Uint8Array.from({ length: 8 }, () => BYTES[random(BYTES.length)]);
  const [decoder, cut] = [new TextDecoder(), random(8)];
  const first = decoder.decode(bytes.subarray(0, cut), { stream: true });
  decoded.push(escape(first + decoder.decode(bytes.subarray(cut))).replaceAll('%uFFFD', '?'));
}
console.log(decoded.join());
console.log(new TextDecoder().decode(new Uint8Array([0xef, 0xbb, 0xbf, 0x41])));
await attempt('fatal', () => {
  try {
    return new TextDecoder('utf8', { fatal: true }).decode(new Uint8Array([0xff]));
  } catch ({ name }) {
    return name;
  }
});

// Large buffers are cleared by code of the program's own, and are used again.
const filled = new Uint8Array(3000);
for (let at = 0; at < 70; at++) filled.fill(at + 128, at, 3000 - 5 * at);
console.log(filled.reduce((sum, byte, at) => sum + byte * at, 0));
for (let round = 0; round < 12; round++) {
  const large = new Uint8Array(2 ** (19 + (round % 4)) + (round % 2));
  const samples = () => [0, 255, 256, 77777, -300, -2, -1].map((at) => large.at(at)).join();
  console.log(samples(), large.fill(0xff) && samples());
}

const order = [];
const started = performance.now();
const late = new Promise((resolve) => setTimeout(resolve, 300, 'late'));
setTimeout(() => order.push('soon'), 20);
clearTimeout(setTimeout(() => order.push('cleared'), 1));
queueMicrotask(() => order.push('microtask'));
console.log(await late, order, performance.now() - started >= 299);
let ticks = 0;
await new Promise((resolve) => {
  const timer = setInterval(() => ++ticks === 3 && resolve(clearInterval(timer)), 2);
});
console.log(await pause(20, 'ticks'), ticks);

const controller = new AbortController();
const either = AbortSignal.any([controller.signal]);
either.addEventListener('abort', () => console.log('heard', either.reason));
controller.abort('why');
await attempt('timeout', () => pause(1e6, 0, { signal: AbortSignal.timeout(5) }));

const handledLater = Promise.reject(new Error('handled'));
await null;
await handledLater.catch(() => undefined);
setTimeout(() => console.log('never'), 1e6).unref();
setTimeout(() => console.log('after the last line'), 5);
process.on('exit', (status) => console.log('exit', status));
process.exitCode = 7;
