// Experiments on the card's clock and the module's.
import { formatHertz, SECTOR_BYTES } from '../../../common/quantity.js';
import { hex } from '../../../common/text.js';
import * as R from '../../../driver/host/registers.js';
import type { Experiment } from '../experiment.js';
import type { Observation } from '../report.js';
import type { TestRig } from '../rig.js';
import { compare, type KnownSector } from './fifo.js';

/** The least that a wrong crystal or divider is off by: 27 MHz for 24 is 12%. */
const TOLERANCE = 0.08;

/** Within a block, nothing but the clock sets the pace. */
async function timeClock(rig: TestRig): Promise<number> {
  const { burstBytes } = rig.format;
  const bytes = rig.startRead();
  await rig.level('FIFOFUL');
  // The clock stands until the first load is taken, so the time can only come out too long.
  const startUs = rig.port.now();
  await rig.pump(false, bytes);
  const tookUs = rig.port.now() - startUs;
  await rig.event('DATDNE');
  return (8e6 * (SECTOR_BYTES - burstBytes)) / tookUs;
}

export const CLOCK_EXPERIMENTS: readonly Experiment<KnownSector>[] = [
  {
    id: 'clockRate',
    claim: "The card's clock runs at the rate worked out from the PLL",
    relied: true,
    async run(rig): Promise<Observation> {
      const { clockHz } = rig.controller.bus;
      let timedHz = 0;
      for (let turn = 0; turn < 8; turn++) timedHz = Math.max(timedHz, await timeClock(rig));
      const answer = Math.abs(timedHz / clockHz - 1) < TOLERANCE;
      const from = formatHertz(rig.host.info.functionClockHz);
      const seen = `${formatHertz(clockHz)} from ${from} was timed at ${formatHertz(timedHz)}`;
      return { answer, seen: answer ? seen : `${seen}; check --reference-clock` };
    },
  },
  {
    id: 'div4',
    claim: "MMCCLK has DIV4 if the chip's profile says so",
    relied: true,
    run({ controller }): Promise<Observation> {
      const { registers, soc } = controller;
      controller.stopClock();
      registers.write(R.MMCCLK, R.CLKRT_MAX | R.DIV4);
      const hasDiv4 = (registers.read(R.MMCCLK) & R.DIV4) !== 0;
      controller.configure(controller.bus);
      const seen = `the bit ${hasDiv4 ? 'reads back' : 'reads as 0'}, and the driver ${soc.hasDiv4 ? 'uses' : 'does not use'} it`;
      return Promise.resolve({ answer: hasDiv4 || !soc.hasDiv4, seen });
    },
  },
  {
    id: 'gatingKeepsRegisters',
    claim: 'The controller keeps its registers while the PSC stops its clock',
    relied: true,
    isFast: true,
    async run(rig, known): Promise<Observation> {
      const before = rig.read(R.MMCTOR);
      await rig.host.powerDown();
      await rig.host.configure(rig.controller.bus);
      const after = rig.read(R.MMCTOR);
      const seen = `MMCTOR was ${hex(before, 4)}, then ${hex(after, 4)}`;
      if (after === before) return compare(await rig.card.read(0, 1), known, seen);
      rig.controller.registers.write(R.MMCTOR, before);
      return { answer: false, seen };
    },
  },
];
