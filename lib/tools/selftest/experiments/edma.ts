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
import { blocks, type RigEdma, type TestRig } from '../rig.js';
import { compare, type KnownSector } from './fifo.js';

/** EDMA needs about this long for a FIFO-load, so a slower look cannot catch it at work. */
const QUICK_LOOK_US = 2;

function withEdma(
  run: (rig: TestRig, edma: RigEdma, known: KnownSector) => Promise<Observation>,
): Experiment<KnownSector>['run'] {
  return (rig, known) =>
    rig.edma ? run(rig, rig.edma, known) : Promise.resolve({ seen: 'EDMA is not in use' });
}

function isSet(rig: TestRig, { registers }: RigEdma, name: keyof typeof EDMA): boolean {
  return (registers.read(EDMA[name]) & (1 << rig.slot.rxChannel)) !== 0;
}

/** Reads sector 0 as the driver does, and tells whether EDMA had finished at DATDNE. */
async function readByEdma(rig: TestRig, { rx, buffer }: RigEdma): Promise<boolean> {
  const { controller } = rig;
  const format = new FifoFormat(rig.format.capacityBytes);
  const command = rig.move(0, blocks(false, new Uint8Array(SECTOR_BYTES)));
  let hadCompleted = false;
  rig.prepare(command, format);
  rx.arm(buffer.address, SECTOR_BYTES, format.thresholdBytes);
  controller.send(command, R.DMATRIG);
  await rig.until('DATDNE', (us) => {
    if (!controller.events.spin(R.DATDNE | ERRORS, us)) return false;
    hadCompleted = rx.hasCompleted(0);
    return true;
  });
  return hadCompleted;
}

/** Linux's error handler clears EMR. An event on a used-up set moves nothing, and surely sets it. */
async function keepsMissedEvents(rig: TestRig, edma: RigEdma): Promise<boolean> {
  await readByEdma(rig, edma);
  if (!edma.rx.hasCompleted(LONGEST_SPIN_US) || edma.rx.eventsLeft() !== 0) return false;
  edma.registers.write(ESR, (1 << rig.slot.rxChannel) >>> 0);
  await rig.port.sleep(2000);
  return isSet(rig, edma, 'EMR');
}

export const EDMA_EXPERIMENTS: readonly Experiment<KnownSector>[] = [
  {
    id: 'edmaCompletes',
    claim: 'EDMA sets its IPR bit, the kernel leaves that alone, and the CPU sees the data',
    relied: true,
    isFast: true,
    run: withEdma(async (rig, edma, known) => {
      const bytes = known.sector.map((byte) => ~byte);
      edma.buffer.copyIn(0, bytes);
      await readByEdma(rig, edma);
      if (!edma.rx.hasCompleted(LONGEST_SPIN_US))
        return { answer: false, seen: `the bit stayed 0, with CCNT at ${edma.rx.eventsLeft()}` };
      edma.buffer.copyOut(0, bytes);
      await rig.port.sleep(20_000);
      if (!edma.rx.hasCompleted(0)) return { answer: false, seen: 'something cleared the bit' };
      return compare(bytes, known, 'the bit stayed set for 20 ms');
    }),
  },
  {
    id: 'lateDma',
    claim: 'EDMA can still be at work when DATDNE is seen',
    relied: false,
    isFast: true,
    run: withEdma(async (rig, edma) => {
      let late = 0;
      for (let turn = 0; turn < 8; turn++) {
        if (!(await readByEdma(rig, edma))) late++;
        if (!edma.rx.hasCompleted(LONGEST_SPIN_US)) return { seen: 'EDMA did not finish at all' };
      }
      const seen = `it was in ${late} of 8 reads`;
      const startUs = rig.port.now();
      edma.rx.hasCompleted(0);
      const lookUs = Math.ceil(rig.port.now() - startUs);
      if (late > 0 || lookUs <= QUICK_LOOK_US) return { answer: late > 0, seen };
      return { seen: `${seen}, but a look takes this CPU ${lookUs} µs` };
    }),
  },
  {
    id: 'extraEvent',
    claim: 'A read raises more events than it has thresholds',
    relied: false,
    isFast: true,
    run: withEdma(async (rig, edma) => {
      await readByEdma(rig, edma);
      rig.port.delay(200);
      const set = (['ER', 'SER', 'EMR'] as const).filter((name) => isSet(rig, edma, name));
      const seen = `the channel's bit was set in ${set.join(', ') || 'none of ER, SER and EMR'}`;
      return { answer: set.length > 0, seen };
    }),
  },
  {
    id: 'dmatrigReadsBack',
    claim: 'DMATRIG reads back from MMCCMD',
    relied: false,
    isFast: true,
    run: withEdma(async (rig, edma) => {
      await readByEdma(rig, edma);
      const word = rig.read(R.MMCCMD);
      return { answer: (word & R.DMATRIG) !== 0, seen: `MMCCMD read ${hex(word)}` };
    }),
  },
  {
    id: 'missedWhileDisabled',
    claim: 'A disabled EDMA channel records missed events too',
    relied: false,
    run: withEdma(async (rig, edma) => {
      await rig.pump(false, rig.startRead());
      const answer = isSet(rig, edma, 'EMR');
      if (answer) return { answer, seen: 'a read by the CPU set EMR' };
      if (!isSet(rig, edma, 'ER')) return { seen: 'a read by the CPU latched no event' };
      await rig.event('DATDNE');
      if (await keepsMissedEvents(rig, edma))
        return { answer, seen: 'a read by the CPU set only ER' };
      return { seen: 'EMR does not stay set here: the kernel may be clearing it' };
    }),
  },
];
