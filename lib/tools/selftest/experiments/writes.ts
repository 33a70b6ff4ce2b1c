// Experiments on how a write ends. They run only in the spare sectors, once the CPU has written there.
import { formatDuration, SECTOR_BYTES } from '../../../common/quantity.js';
import { hex } from '../../../common/text.js';
import { ERRORS } from '../../../driver/host/controller.js';
import * as R from '../../../driver/host/registers.js';
import type { Experiment } from '../experiment.js';
import type { Observation } from '../report.js';
import { blocks, type TestRig } from '../rig.js';

/** Two sectors that may be written, and what to write there. */
export interface WriteTarget {
  readonly sector: number;
  readonly bytes: Uint8Array;
}

/** Twice what the specification lets a card take over a block. */
const PROGRAMMING_US = 1e6;
const WORD_BYTES = 4;

/** Sends the command and feeds all its data, and then `extraBytes` that the card never gets. */
async function write(
  rig: TestRig,
  { sector, bytes }: WriteTarget,
  count: number,
  extraBytes: number = 0,
): Promise<void> {
  const data = blocks(true, bytes.subarray(0, count * SECTOR_BYTES));
  const command = rig.move(sector, data);
  // Half a load comes first, so that the last load has room for the extra bytes.
  const first = rig.format.burstBytes / 2;
  rig.prepare(command);
  rig.moveNow(true, bytes.subarray(0, first));
  rig.controller.send(command, 0);
  await rig.pump(true, bytes.subarray(first, data.bytes.length + extraBytes));
}

export const WRITE_EXPERIMENTS: readonly Experiment<WriteTarget>[] = [
  {
    id: 'datdneWaits',
    claim: "A write's DATDNE waits for the card's busy signal",
    relied: false,
    async run(rig, scratch): Promise<Observation> {
      const { controller, port } = rig;
      let [looksWhileBusy, isBusy] = [0, false];
      await write(rig, scratch, 1);
      await rig.until('DATDNE', (us) => {
        for (const end = port.now() + us; ;) {
          const isDone = controller.events.spin(R.DATDNE | ERRORS, 0);
          isBusy = controller.isBusy();
          if (isDone) return true;
          if (isBusy) looksWhileBusy++;
          if (port.now() >= end) return false;
          port.delay(20);
        }
      });
      if (isBusy) return { answer: false, seen: 'the card was still busy at DATDNE' };
      if (looksWhileBusy < 2) return { seen: 'the card was not busy for long enough to tell' };
      return { answer: true, seen: 'the card was busy before DATDNE, and not at it' };
    },
  },
  {
    id: 'trndneAtLastByte',
    claim: "A write's TRNDNE comes once its last byte has left the FIFO",
    relied: false,
    async run(rig, scratch): Promise<Observation> {
      await write(rig, scratch, 1);
      await rig.event('TRNDNE');
      const levels = rig.read(R.MMCST1);
      await rig.event('DATDNE');
      return { answer: (levels & R.FIFOEMP) !== 0, seen: `MMCST1 was ${hex(levels, 2)} then` };
    },
  },
  {
    id: 'drspAccepted',
    claim: 'After a good block, MMCDRSP has the token 010 in bits 3:1',
    relied: false,
    async run(rig, scratch): Promise<Observation> {
      await write(rig, scratch, 1);
      await rig.event('DATDNE');
      const token = rig.read(R.MMCDRSP) & 0xff;
      return { answer: (token & 0x0e) === 0x04, seen: `it held ${hex(token, 2)}` };
    },
  },
  {
    id: 'busyUntilStop',
    claim: "After CMD25's last block, this card is busy until CMD12",
    relied: false,
    async run(rig, scratch): Promise<Observation> {
      const { controller, port } = rig;
      await write(rig, scratch, 2);
      await rig.event('TRNDNE');
      await port.sleep(2000);
      const isFree = (us: number): boolean =>
        controller.registers.pollLevel(R.MMCST1, R.BUSY, 0, us);
      const answer = !(await controller.events.repeat(isFree, port.now() + PROGRAMMING_US, 0));
      const seen = answer ? `it was busy for ${formatDuration(PROGRAMMING_US)}` : 'it became ready';
      return { answer, seen };
    },
  },
  {
    id: 'overfillHangs',
    claim: 'A write with bytes left in the FIFO has no DATDNE',
    relied: false,
    async run(rig, scratch): Promise<Observation> {
      await write(rig, scratch, 1, WORD_BYTES);
      await rig.event('TRNDNE');
      const answer = !(await rig.sees(R.DATDNE | ERRORS, PROGRAMMING_US));
      return { answer, seen: `MMCST0 showed ${hex(rig.controller.events.seen, 4)}` };
    },
  },
];
