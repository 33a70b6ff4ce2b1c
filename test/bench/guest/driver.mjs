// Our side of the comparison: mmcsd-board run driver.mjs WORK MODE WAIT CLOCK REQUEST TOTAL SPAN
import { readFile } from 'node:fs/promises';
import { open } from 'davinci-mmcsd';

const [work, mode, wait] = process.argv.slice(2);
const [clockHz, request, total, span] = process.argv.slice(5).map(Number);

async function idleSeconds() {
  const [, , , , idle, waiting] = (await readFile('/proc/stat', 'utf8')).split(/ +/);
  return (Number(idle) + Number(waiting)) / 100;
}

const card = await open({ mode, wait, clockHz });
const buffer = new Uint8Array(request).fill(0xa5);
const sectors = request / 512;

// The sequential work goes through the calls that the `read` and `write` commands use.
const WORK = {
  async read() {
    let bytes = 0;
    for await (const chunk of card.readChunks(0, total / 512)) bytes += chunk.length;
    if (bytes !== total) throw new Error('a short read');
  },
  write: () => card.writeFrom(0, Array(total / request).fill(buffer)),
  async random() {
    const blocks = span / request;
    for (let count = 0; count < total / request; count++)
      await card.read(((count * 7919) % blocks) * sectors, sectors);
  },
};

const idle = await idleSeconds();
const start = performance.now();
await WORK[work]();
const seconds = (performance.now() - start) / 1000;
console.log(
  JSON.stringify({
    seconds,
    idleSeconds: (await idleSeconds()) - idle,
    clockHz: card.info.clockHz,
  }),
);
if (Object.values(card.recoveries).some(Boolean)) throw new Error('the driver had to recover');
await card.close();
