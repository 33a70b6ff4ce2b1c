// Experiments on the controller's receiving EDMA channel.
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { hex } from '../../../common/text.js';
import { ERRORS } from '../../../driver/host/controller.js';
import { FifoFormat } from '../../../driver/host/fifo.js';
import * as R from '../../../driver/host/registers.js';
import { LONGEST_SPIN_US } from '../../../driver/port/port.js';
import type { Experiment } from '../experiment.js';
import { EDMA, EDMA_CCSTAT, ESR } from '../registers.js';
import type { Observation } from '../report.js';
import { blocks, type RigEdma, type TestRig } from '../rig.js';
import { compare, type KnownSector } from './fifo.js';

/** EDMA needs about this long for a FIFO-load, so a slower look cannot catch it at work. */
const QUICK_LOOK_US = 2;
const DRAIN_US = 100_000;

function withEdma(
  run: (rig: TestRig, edma: RigEdma, known: KnownSector) => Promise<Observation>,
): Experiment<KnownSector>['run'] {
  return (rig, known) =>
    rig.edma ? run(rig, rig.edma, known) : Promise.resolve({ seen: 'EDMA is not in use' });
}

function isSet(rig: TestRig, { registers }: RigEdma, name: keyof typeof EDMA): boolean {
  return (registers.read(EDMA[name]) & (1 << rig.slot.rxChannel)) !== 0;
}

/** Whether an event is left latched, blocked or missed. */
function eventTraces(rig: TestRig, edma: RigEdma): { answer: boolean; seen: string } {
  rig.port.delay(200);
  const set = (['ER', 'SER', 'EMR'] as const).filter((name) => isSet(rig, edma, name));
  const seen = `the channel's bit was set in ${set.join(', ') || 'none of ER, SER and EMR'}`;
  return { answer: set.length > 0, seen };
}

function drains({ controller, port }: TestRig, { rx }: RigEdma): Promise<boolean> {
  return controller.events.repeat((us) => rx.hasDrained(us), port.now() + DRAIN_US, 0);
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
    claim: 'EDMA shows that it has finished, and the CPU then sees the data',
    relied: true,
    isFast: true,
    run: withEdma(async (rig, edma, known) => {
      const bytes = known.sector.map((byte) => ~byte);
      edma.buffer.copyIn(0, bytes);
      await readByEdma(rig, edma);
      const hasBit = edma.rx.hasCompleted(LONGEST_SPIN_US);
      if (!hasBit && !(await drains(rig, edma)))
        return { answer: false, seen: `the bit stayed 0, with CCNT at ${edma.rx.eventsLeft()}` };
      edma.buffer.copyOut(0, bytes);
      return compare(bytes, known, hasBit ? 'its IPR bit was set' : 'only CCNT and CCSTAT did');
    }),
  },
  {
    id: 'completionsTaken',
    claim: "The kernel clears the channel's IPR bit",
    relied: false,
    isFast: true,
    run: withEdma(async (rig, edma) => {
      await readByEdma(rig, edma);
      await rig.port.sleep(20_000);
      if (edma.rx.hasCompleted(0)) return { answer: false, seen: 'it was still set after 20 ms' };
      if (edma.rx.eventsLeft() !== 0) return { seen: 'EDMA did not finish at all' };
      return { answer: true, seen: 'it was 0 after 20 ms' };
    }),
  },
  {
    id: 'edmaDrains',
    claim: 'After a read, CCNT is 0 and CCSTAT shows no request outstanding',
    relied: false,
    isFast: true,
    run: withEdma(async (rig, edma) => {
      await readByEdma(rig, edma);
      const answer = await drains(rig, edma);
      const status = hex(edma.registers.read(EDMA_CCSTAT));
      return { answer, seen: `CCNT was ${edma.rx.eventsLeft()}, and CCSTAT ${status}` };
    }),
  },
  {
    id: 'dummySetTakesEvents',
    claim: 'A dummy PaRAM set takes the events of a read by the CPU',
    relied: false,
    run: withEdma(async (rig, edma, known) => {
      edma.rx.discardEvents();
      const bytes = rig.startRead();
      await rig.pump(false, bytes);
      await rig.event('DATDNE');
      const { answer, seen } = eventTraces(rig, edma);
      return answer ? { answer: false, seen } : compare(bytes, known, seen);
    }),
  },
  {
    id: 'shortReadEvent',
    claim: 'A read shorter than the threshold raises an event',
    relied: false,
    run: withEdma(async (rig, edma) => {
      // The start of a sector stands for a short block, so its CRC fails.
      rig.start(rig.move(0, { toCard: false, bytes: new Uint8Array(8), blockBytes: 8 }));
      if (!(await rig.sees(R.DATDNE | R.CRCRD))) return { seen: 'the read did not end' };
      return eventTraces(rig, edma);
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
        if (!edma.rx.hasCompleted(LONGEST_SPIN_US)) return { seen: 'the IPR bit did not show' };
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
      return eventTraces(rig, edma);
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
