import { spawnSync } from 'node:child_process';
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import test from 'ava';
import fc from 'fast-check';
import { Simulator } from '../../dist/sim/simulator.js';
import { EFFECTS, PRESET_NAMES, READING_NAMES } from '../../dist/sim/types.js';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { CMD, EDMA, MiB, REG, Rig, ST0 } from './rig.mjs';

/** Runs `body` in a process of its own, after the shell's `limits`, with a selected `rig`. */
function inChild(file, body, limits = ':') {
  const script = `import { Rig } from ${JSON.stringify(import.meta.resolve('./rig.mjs'))};
    const rig = new Rig({ teardown: (remove) => (globalThis.remove ??= remove) }, { file: process.argv[1] });
    remove();
    rig.select();
    ${body}`;
  const shell = `${limits}; exec "$0" --input-type=module -e "$1" "$2"`;
  return spawnSync('sh', ['-c', shell, process.execPath, script, file], { encoding: 'utf8' });
}

test('the interrupt fires when its flag rises, and follows UIO’s rules', async (t) => {
  const rig = new Rig(t).select();
  const line = rig.port.openInterrupt(rig.board.uioDevice);
  rig.set({ IM: ST0.DATDNE });
  line.enable();
  const start = rig.sim.nowUs;
  rig.dma(false, 0, 100, 0);
  t.true(await line.wait(1e6));
  const clocks = ((rig.sim.nowUs - start) * rig.sim.stats.clockHz) / 1e6;
  t.is(Math.floor(clocks / 1044), 100, 'no time passes after it');

  rig.stop();
  rig.dma(false, 0, 1);
  t.false(await line.wait(1000), 'firing has disabled it');
  line.enable();
  t.true(await line.wait(1000), 'the edge was kept');
  line.enable();
  t.false(await line.wait(1000));
});

test('a board can lack UIO and a DMA buffer', (t) => {
  const sim = new Simulator({ uio: false, dmaBytes: 0 });
  t.teardown(() => sim.close());
  const { port, board } = sim.connect();
  t.deepEqual(board, { soc: 'dm644x', slot: 0, modelled: true });
  t.throws(() => port.openInterrupt('/dev/uio0'), { code: 'NO_INTERRUPT' });
});

test('waits overlap, and an hour of them passes at once', async (t) => {
  const { port } = new Rig(t);
  await Promise.all([port.sleep(3600e6), port.sleep(1800e6)]);
  t.is(port.now(), 3600e6);
});

test('sleepRealTime, and any wait in real time, takes at least that long', async (t) => {
  const lasts = async (wait) => {
    const start = performance.now();
    await wait();
    return performance.now() - start;
  };
  t.true((await lasts(() => new Rig(t).port.sleepRealTime(50e3))) > 45);
  t.true((await lasts(() => new Rig(t, { realTime: true }).port.sleep(100e3))) > 80);
});

test('a new port finds the hardware as an abandoned one left it', (t) => {
  const rig = new Rig(t).select();
  const abandoned = rig.mmc;
  rig.dma(true, 0, 100, 0);
  rig.port.delay(100);
  rig.connect();
  t.throws(() => abandoned.read(REG.ST1), { code: 'CLOSED' });
  t.like(rig.sim.stats, { edmaArmed: true, transferring: true, cards: ['rcv'] });
  t.is(rig.until(ST0.DATDNE), ST0.DATDNE);
});

test('a closed simulator ends waits, refuses use and keeps its figures', async (t) => {
  const rig = new Rig(t).select();
  const waiting = rig.port.sleep(1e6);
  rig.sim.close();
  await waiting;
  t.throws(() => rig.get('ST1'), { code: 'CLOSED' });
  t.throws(() => rig.sim.connect(), { code: 'CLOSED' });
  t.is(rig.sim.stats.commands.ACMD41, 1);
});

test('a finished write is in the file even if the process is killed', (t) => {
  const file = scratch(t)('card.img');
  const body = `rig.write(25, 0, new Uint8Array(4096).fill(7)); rig.stop(); process.kill(process.pid, 9)`;
  t.is(inChild(file, body).signal, 'SIGKILL');
  t.true(same(readFileSync(file).subarray(0, 4096), new Uint8Array(4096).fill(7)));
});

test('a file that cannot grow is an error, never a silent success', (t) => {
  const file = scratch(t)('card.img');
  writeFileSync(file, '');
  truncateSync(file, 512);
  const body = `try { rig.write(24, 8000, new Uint8Array(512)); rig.status() } catch (error) { console.log(error.code, error.message) }`;
  const { stdout } = inChild(file, body, 'trap "" XFSZ; ulimit -f 8');
  t.regex(stdout, /^FILE_ERROR .*cannot write .*card\.img: File too large/);
});

test('no sequence of register accesses crashes or hangs the model', (t) => {
  const commands = [0, 6, 7, 8, 11, 12, 13, 16, 17, 18, 20, 23, 24, 25, 27, 28, 30, 38, 42, 51, 55];
  const small = fc.oneof(fc.nat(8), fc.constantFrom(32, 512, 4095, 16383, 0x104, 2 ** 32 - 1));
  const kinds = [CMD.R1B, CMD.R2, CMD.READ, CMD.WRITE].flatMap((word) => [word, word | 0x11000]);
  const action = fc.oneof(
    fc.tuple(fc.constantFrom(...Object.keys(REG)), small).map(
      ([name, value]) =>
        (rig) =>
          rig.set({ [name]: value }),
    ),
    fc.tuple(fc.constantFrom(...kinds), fc.constantFrom(...commands)).map(
      ([kind, index]) =>
        (rig) =>
          rig.set({ CMD: kind | index }),
    ),
    fc.boolean().map((toCard) => (rig) => rig.dma(toCard, 0, 2, 0)),
    fc.boolean().map((toCard) => (rig) => rig.pump(toCard, pattern(70), { stallUs: 5 })),
    fc.nat(200).map((us) => (rig) => rig.port.delay(us)),
    fc
      .constantFrom(...EFFECTS)
      .map((effect) => (rig) => rig.sim.addFault({ effect, ms: 0.01, bits: 1, every: 2 })),
    fc.constant((rig) => rig.edma.write(EDMA.ESR, 3 * 2 ** rig.chip.rx)),
  );
  const options = fc.record({
    soc: fc.constantFrom('dm644x', 'da850'),
    reading: fc.constantFrom(...READING_NAMES),
    card: fc.record({ preset: fc.constantFrom(...PRESET_NAMES) }),
  });
  const attempt = (work) => {
    try {
      work();
      return true;
    } catch (error) {
      if (!['DRIVER_ERROR', 'BAD_INPUT'].includes(error.code)) throw error;
      return false;
    }
  };
  const actions = fc.array(action, { minLength: 40, maxLength: 80 });
  const property = fc.property(options, actions, (chosen, steps) => {
    const rig = new Rig(t, { ...chosen, dmaBytes: MiB }).select(1);
    for (const step of steps) {
      if (attempt(() => (step(rig), rig.port.now()))) continue;
      attempt(() => rig.port.close());
      rig.connect();
    }
    t.notThrows(() => rig.sim.close());
  });
  fc.assert(property, { seed: 1, numRuns: Number(process.env.MMCSD_FUZZ_RUNS ?? 200) });
});
