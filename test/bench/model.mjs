// How fast the model itself runs, in wall time, and the longest that it keeps the event loop.
// Run: node test/bench/model.mjs
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { pattern } from '../helpers/scratch.mjs';
import { MiB, Rig, ST0 } from '../sim/rig.mjs';

const BLOCKS = MiB / 512;
const teardowns = [];
const rig = new Rig(
  { teardown: (step) => teardowns.unshift(step) },
  { card: { capacityBytes: 256 * MiB } },
);
rig.select().clock(25e6);
const line = rig.port.openInterrupt(rig.board.uioDevice);
const data = pattern(MiB);
rig.buffer.copyIn(0, data);

async function byEdma(toCard, sector) {
  rig.set({ IM: ST0.DATDNE });
  line.enable();
  rig.dma(toCard, sector, BLOCKS, 0);
  await line.wait(1e6);
  rig.until(ST0.DATDNE);
}

async function measure(name, mebibytes, move) {
  const start = performance.now();
  for (let done = 0; done < mebibytes; done++) {
    await move(done * BLOCKS);
    if (!(rig.seen & ST0.DATDNE)) throw new Error(`${name} failed`);
    rig.stop();
  }
  console.log(
    `${name}: ${((mebibytes * MiB) / 1e3 / (performance.now() - start)).toFixed(0)} MB/s`,
  );
}

const delay = monitorEventLoopDelay({ resolution: 1 });
delay.enable();
await measure('EDMA write', 256, (sector) => byEdma(true, sector));
await measure('EDMA read', 256, (sector) => byEdma(false, sector));
delay.disable();
console.log(`a 1 ms timer meanwhile: 99% within ${(delay.percentile(99) / 1e6).toFixed(1)} ms`);
await measure('CPU write', 32, (sector) => rig.write(25, sector, data));
await measure('CPU read', 32, (sector) => rig.read(18, sector, BLOCKS));
for (const step of teardowns) step();
