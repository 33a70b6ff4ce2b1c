// Serves the model whose options are given as JSON, with 1 ms of delay each way.
import { PassThrough } from 'node:stream';
import { loadDriver } from '../helpers/link.mjs';

const DELAY_MS = 1;
const { openTarget, serve, streamChannel } = await loadDriver();

/** Each chunk is held for at least the delay, and does not hold up the next. */
function delay(from, to) {
  const held = [];
  const release = () => {
    while (held.length > 0 && performance.now() >= held[0].dueMs) held.shift().send();
    if (held.length > 0) setTimeout(release, DELAY_MS);
  };
  const hold = (send) => {
    if (held.push({ dueMs: performance.now() + DELAY_MS, send }) === 1)
      setTimeout(release, DELAY_MS);
  };
  from.on('data', (chunk) => hold(() => to.write(chunk)));
  from.on('end', () => hold(() => to.end()));
}

const [input, output] = [new PassThrough(), new PassThrough()];
delay(process.stdin, input);
delay(output, process.stdout);
const sim = JSON.parse(process.argv[2]);
await serve(
  streamChannel(input, output, async () => ''),
  (asked) => openTarget({ ...asked, sim }),
);
