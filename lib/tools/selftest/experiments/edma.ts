// Experiments on the controller's receiving EDMA channel.
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { hex } from '../../../common/text.js';
import { ERRORS } from '../../../driver/host/controller.js';
import { FifoFormat } from '../../../driver/host/fifo.js';
import * as R from '../../../driver/host/registers.js';
import { LONGEST_SPIN_US } from '../../../driver/port/port.js';
import type { Experiment } from '../experiment.js';
import { EDMA, ESR } from '../registers.js';
import type { Observation } from '../report.js';
import { blocks, type Lab, type LabEdma } from '../rig.js';
import { compare, type Known } from './fifo.js';

/** EDMA needs about this long for a FIFO-load, so a slower look cannot catch it at work. */
const QUICK_LOOK_US = 2;

function withEdma(
  run: (lab: Lab, edma: LabEdma, known: Known) => Promise<Observation>,
): Experiment<Known>['run'] {
  return (lab, known) =>
    lab.edma ? run(lab, lab.edma, known) : Promise.resolve({ seen: 'EDMA is not in use' });
}

function isSet(lab: Lab, { registers }: LabEdma, name: keyof typeof EDMA): boolean {
  return (registers.read(EDMA[name]) & (1 << lab.slot.rxChannel)) !== 0;
}

/** Reads sector 0 as the driver does, and tells whether EDMA had finished at DATDNE. */
async function readByEdma(lab: Lab, { rx, buffer }: LabEdma): Promise<boolean> {
  const { controller } = lab;
  const format = new FifoFormat(lab.format.capacityBytes);
  const command = lab.move(0, blocks(false, new Uint8Array(SECTOR_BYTES)));
  let hadCompleted = false;
  lab.prepare(command, format);
  rx.arm(buffer.address, SECTOR_BYTES, format.thresholdBytes);
  controller.send(command, R.DMATRIG);
  await lab.until('DATDNE', (us) => {
    if (!controller.events.spin(R.DATDNE | ERRORS, us)) return false;
    hadCompleted = rx.hasCompleted(0);
    return true;
  });
  return hadCompleted;
}

/** Linux's error handler clears EMR. An event on a used-up set moves nothing, and surely sets it. */
async function keepsMissedEvents(lab: Lab, edma: LabEdma): Promise<boolean> {
  await readByEdma(lab, edma);
  if (!edma.rx.hasCompleted(LONGEST_SPIN_US) || edma.rx.eventsLeft() !== 0) return false;
  edma.registers.write(ESR, (1 << lab.slot.rxChannel) >>> 0);
  await lab.port.sleep(2000);
  return isSet(lab, edma, 'EMR');
}

export const EDMA_EXPERIMENTS: readonly Experiment<Known>[] = [
  {
    id: 'edmaCompletes',
    claim: 'EDMA sets its IPR bit, the kernel leaves that alone, and the CPU sees the data',
    relied: true,
    isFast: true,
    run: withEdma(async (lab, edma, known) => {
      const bytes = known.sector.map((byte) => ~byte);
      edma.buffer.copyIn(0, bytes);
      await readByEdma(lab, edma);
      if (!edma.rx.hasCompleted(LONGEST_SPIN_US))
        return { answer: false, seen: `the bit stayed 0, with CCNT at ${edma.rx.eventsLeft()}` };
      edma.buffer.copyOut(0, bytes);
      await lab.port.sleep(20_000);
      if (!edma.rx.hasCompleted(0)) return { answer: false, seen: 'something cleared the bit' };
      return compare(bytes, known, 'the bit stayed set for 20 ms');
    }),
  },
  {
    id: 'lateDma',
    claim: 'EDMA can still be at work when DATDNE is seen',
    relied: false,
    isFast: true,
    run: withEdma(async (lab, edma) => {
      let late = 0;
      for (let turn = 0; turn < 8; turn++) {
        if (!(await readByEdma(lab, edma))) late++;
        if (!edma.rx.hasCompleted(LONGEST_SPIN_US)) return { seen: 'EDMA did not finish at all' };
      }
      const seen = `it was in ${late} of 8 reads`;
      const startUs = lab.port.now();
      edma.rx.hasCompleted(0);
      const lookUs = Math.ceil(lab.port.now() - startUs);
      if (late > 0 || lookUs <= QUICK_LOOK_US) return { answer: late > 0, seen };
      return { seen: `${seen}, but a look takes this CPU ${lookUs} µs` };
    }),
  },
  {
    id: 'extraEvent',
    claim: 'A read raises more events than it has thresholds',
    relied: false,
    isFast: true,
    run: withEdma(async (lab, edma) => {
      await readByEdma(lab, edma);
      lab.port.delay(200);
      const set = (['ER', 'SER', 'EMR'] as const).filter((name) => isSet(lab, edma, name));
      const seen = `the channel's bit was set in ${set.join(', ') || 'none of ER, SER and EMR'}`;
      return { answer: set.length > 0, seen };
    }),
  },
  {
    id: 'dmatrigReadsBack',
    claim: 'DMATRIG reads back from MMCCMD',
    relied: false,
    isFast: true,
    run: withEdma(async (lab, edma) => {
      await readByEdma(lab, edma);
      const word = lab.read(R.MMCCMD);
      return { answer: (word & R.DMATRIG) !== 0, seen: `MMCCMD read ${hex(word)}` };
    }),
  },
  {
    id: 'missedWhileDisabled',
    claim: 'A disabled EDMA channel records missed events too',
    relied: false,
    run: withEdma(async (lab, edma) => {
      await lab.pump(false, lab.startRead());
      const answer = isSet(lab, edma, 'EMR');
      if (answer) return { answer, seen: 'a read by the CPU set EMR' };
      if (!isSet(lab, edma, 'ER')) return { seen: 'a read by the CPU latched no event' };
      await lab.event('DATDNE');
      if (await keepsMissedEvents(lab, edma))
        return { answer, seen: 'a read by the CPU set only ER' };
      return { seen: 'EMR does not stay set here: the kernel may be clearing it' };
    }),
  },
];
