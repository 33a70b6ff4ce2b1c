// Experiments on the FIFO and its flags. They read the card's first sectors.
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { type BytesEqual, isBlank } from '../../../common/sectors.js';
import { hex } from '../../../common/text.js';
import { ANSWERED } from '../../../driver/host/controller.js';
import { FifoFormat, type FifoOptions } from '../../../driver/host/fifo.js';
import * as R from '../../../driver/host/registers.js';
import { LONGEST_SPIN_US } from '../../../driver/port/port.js';
import type { Experiment } from '../experiment.js';
import { CLKSTP, MMCNBLC } from '../registers.js';
import type { Observation } from '../report.js';
import { blocks, type TestRig } from '../rig.js';

/** Sector 0, as the modes agree that it is. */
export interface KnownSector {
  readonly sector: Uint8Array;
  readonly same: BytesEqual;
}

const STALL_US = 5000;
/** Longer than an SD card may take to start a block. */
const ACCESS_US = 120_000;
const OTHER_FORMATS: Record<string, FifoOptions> = {
  'half threshold': { threshold: 'half' },
  '1-byte accesses': { accessBytes: 1 },
  '2-byte accesses': { accessBytes: 2 },
  '3-byte accesses': { accessBytes: 3 },
  'big-endian': { bigEndian: true },
};

export function compare(
  bytes: Uint8Array,
  { sector, same }: KnownSector,
  seen: string,
): Observation {
  if (!same(bytes, sector)) return { answer: false, seen: `${seen}; the data was wrong` };
  const caveat = isBlank(sector, same) ? ', but blank' : '';
  return { answer: true, seen: `${seen}; the data was right${caveat}` };
}

/** Starts a read, and leaves its first FIFO-load where it is. */
async function stall(rig: TestRig): Promise<Uint8Array> {
  const bytes = rig.startRead();
  await rig.level('FIFOFUL');
  await rig.port.sleep(STALL_US);
  return bytes;
}

/** For each threshold of a sector, taken well after it has come, whether DRRDY announced it. */
async function readyFlags(rig: TestRig, format: FifoFormat): Promise<boolean[]> {
  const { events, registers } = rig.controller;
  const bytes = rig.startRead(1, format);
  const flags: boolean[] = [];
  for (let at = 0; at < SECTOR_BYTES; at += format.thresholdBytes) {
    const isThere = (us: number): boolean =>
      (events.refresh() & R.DATDNE) !== 0 ||
      registers.pollLevel(R.MMCST1, R.FIFOFUL, R.FIFOFUL, us);
    await rig.until('FIFOFUL', isThere);
    rig.port.delay(200);
    flags.push((events.refresh() & R.DRRDY) !== 0);
    events.seen &= ~R.DRRDY;
    rig.moveNow(false, bytes.subarray(at, at + format.thresholdBytes));
  }
  return flags;
}

/** Which of TRNDNE and DATDNE show first. They are 17 clocks apart, so nothing is awaited then. */
async function firstEnding(rig: TestRig): Promise<number> {
  const { events, port } = rig.controller;
  const { burstBytes } = rig.format;
  const endings = R.TRNDNE | R.DATDNE;
  const bytes = rig.startRead();
  await rig.pump(false, bytes.subarray(2 * burstBytes));
  await rig.level('FIFOFUL');
  const deadline = port.now() + STALL_US;
  rig.moveNow(false, bytes.subarray(0, burstBytes));
  while (!events.spin(endings, LONGEST_SPIN_US) && port.now() < deadline);
  const first = events.seen & endings;
  await rig.resetToIdle();
  return first;
}

function countFlags(flags: boolean[]): string {
  return `DRRDY announced ${flags.filter(Boolean).length} of ${flags.length} loads`;
}

function staysSet(rig: TestRig, flag: number): Observation {
  // One that has come early may come again when its load is whole.
  rig.port.delay(500);
  rig.read(R.MMCST0);
  const again = rig.read(R.MMCST0);
  return { answer: (again & flag) !== 0, seen: `a later read gave ${hex(again, 4)}` };
}

export const FIFO_EXPERIMENTS: readonly Experiment<KnownSector>[] = [
  {
    id: 'stallLosesNothing',
    claim: 'FIFOFUL stands for a whole FIFO, and a FIFO left full stops the card',
    relied: true,
    async run(rig, known): Promise<Observation> {
      const bytes = await stall(rig);
      const levels = rig.read(R.MMCST1);
      await rig.pump(false, bytes);
      await rig.event('DATDNE');
      return compare(bytes, known, `MMCST1 was ${hex(levels, 2)} in the stall`);
    },
  },
  {
    id: 'resetEndsRead',
    claim: 'CMDRST and DATRST end a stalled read, and keep the clock and the width',
    relied: true,
    isFast: true,
    async run(rig, known): Promise<Observation> {
      await stall(rig);
      await rig.resetToIdle();
      const bytes = await rig.card.read(0, 1, { limits: { retries: 0 } });
      return compare(bytes, known, 'the next read went through');
    },
  },
  {
    id: 'dataCrc',
    claim: 'A block with a bad CRC raises CRCRD',
    relied: true,
    async run(rig): Promise<Observation> {
      // The controller takes the card's CRC and the idle line for more data.
      const bytes = new Uint8Array(SECTOR_BYTES + rig.format.burstBytes);
      const read = rig.move(0, { toCard: false, bytes, blockBytes: bytes.length });
      const bus = rig.busOver(rig.host);
      const { fault } = await bus.submit(bus.request([read], bus.limits));
      const seen = `a block read past its end gave ${fault?.code ?? 'no error'}`;
      return { answer: fault?.code === 'DATA_CRC', seen };
    },
  },
  {
    id: 'stickyReady',
    claim: 'DRRDY stays set when MMCST0 is read',
    relied: false,
    async run(rig): Promise<Observation> {
      await stall(rig);
      await rig.event('DRRDY');
      return staysSet(rig, R.DRRDY);
    },
  },
  {
    id: 'stickyDxrdy',
    claim: 'DXRDY stays set when MMCST0 is read',
    relied: false,
    async run(rig): Promise<Observation> {
      // CMD13 takes no data, and none is given.
      const command = rig.status({ data: blocks(true, new Uint8Array(SECTOR_BYTES)) });
      rig.prepare(command);
      rig.controller.send(command, R.DMATRIG);
      await rig.event('RSPDNE');
      await rig.event('DXRDY');
      return staysSet(rig, R.DXRDY);
    },
  },
  {
    id: 'earlyReady',
    claim: 'DRRDY comes before its data is all in the FIFO',
    relied: false,
    async run(rig): Promise<Observation> {
      const { events } = rig.controller;
      const { burstBytes } = rig.format;
      const bytes = rig.startRead();
      const loads = SECTOR_BYTES / burstBytes - 1;
      let early = 0;
      for (let load = 0; load < loads; load++) {
        await rig.until('DRRDY', (us) => {
          if (!events.spin(R.DRRDY, us)) return false;
          if ((rig.read(R.MMCST1) & R.FIFOFUL) === 0) early++;
          return true;
        });
        await rig.level('FIFOFUL');
        events.refresh();
        events.seen &= ~R.DRRDY;
        rig.moveNow(false, bytes.subarray(0, burstBytes));
      }
      return { answer: early > 0, seen: `it came before FIFOFUL in ${early} of ${loads} loads` };
    },
  },
  {
    id: 'silentLastLoad',
    claim: "A read's last FIFO-load has no DRRDY",
    relied: false,
    async run(rig): Promise<Observation> {
      const flags = await readyFlags(rig, rig.format);
      return { answer: !flags.at(-1), seen: countFlags(flags) };
    },
  },
  {
    id: 'silentLowThreshold',
    claim: 'With the 16-byte threshold, a transfer has only one ready flag',
    relied: false,
    async run(rig): Promise<Observation> {
      const format = new FifoFormat(rig.format.capacityBytes, { threshold: 'half' });
      if (format.thresholdBytes !== 16) return { seen: 'this controller has no such threshold' };
      const flags = await readyFlags(rig, format);
      return { answer: flags.filter(Boolean).length <= 1, seen: countFlags(flags) };
    },
  },
  {
    id: 'shallowFifo',
    claim: 'With the lower threshold, the FIFO holds only that much',
    relied: false,
    async run(rig): Promise<Observation> {
      const format = new FifoFormat(rig.format.capacityBytes, { threshold: 'half' });
      const { capacityBytes, thresholdBytes } = format;
      const bytes = rig.startRead(1, format);
      for (let left = SECTOR_BYTES; left > capacityBytes; left -= thresholdBytes) {
        await rig.level('FIFOFUL');
        rig.moveNow(false, bytes.subarray(0, thresholdBytes));
      }
      const hasEnded = await rig.sees(R.DATDNE, STALL_US);
      const seen = `with ${capacityBytes} bytes unread, the block ${hasEnded ? 'ended' : 'did not end'}`;
      return { answer: !hasEnded, seen };
    },
  },
  {
    id: 'readNeedsDmatrig',
    claim: 'A read by the CPU moves no data without DMATRIG',
    relied: false,
    async run(rig): Promise<Observation> {
      const command = rig.move(0, blocks(false, new Uint8Array(SECTOR_BYTES)));
      rig.prepare(command);
      rig.controller.send(command, 0);
      await rig.event('RSPDNE');
      await rig.port.sleep(ACCESS_US);
      const levels = rig.read(R.MMCST1);
      return { answer: (levels & R.FIFOFUL) === 0, seen: `MMCST1 was ${hex(levels, 2)}` };
    },
  },
  {
    id: 'trndneFirst',
    claim: "A read's TRNDNE comes before its DATDNE",
    relied: false,
    async run(rig): Promise<Observation> {
      let first = 0;
      for (let turn = 0; turn < 4 && first !== R.TRNDNE; turn++) first = await firstEnding(rig);
      if (first === 0) return { seen: 'neither came with the last byte' };
      return { answer: first === R.TRNDNE, seen: `of the two, ${hex(first, 4)} showed first` };
    },
  },
  {
    id: 'stallBlocksCommands',
    claim: 'A command waits while the FIFO has stopped the clock',
    relied: false,
    async run(rig): Promise<Observation> {
      const bytes = await stall(rig);
      await rig.event('RSPDNE');
      if ((rig.read(R.MMCST1) & CLKSTP) === 0) return { seen: 'CLKSTP did not show in a stall' };
      rig.start(rig.status());
      const answer = !(await rig.sees(ANSWERED, STALL_US));
      const seen = `CMD13 in a stall gave ${hex(rig.controller.events.seen, 4)}`;
      // With the clock running again, a command that has waited goes out whole.
      if (answer) await rig.pump(false, bytes);
      return { answer, seen };
    },
  },
  {
    id: 'nblcCounts',
    claim: 'MMCNBLC counts the blocks down to 0',
    relied: false,
    async run(rig): Promise<Observation> {
      const bytes = rig.startRead(3);
      const counts: number[] = [];
      for (let block = 0; block < 3; block++) {
        await rig.level('FIFOFUL');
        counts.push(rig.read(MMCNBLC));
        await rig.pump(false, bytes.subarray(0, SECTOR_BYTES));
      }
      await rig.event('DATDNE');
      const last = rig.read(MMCNBLC);
      return { answer: last === 0, seen: `it read ${counts.join(', ')} in 3 blocks, then ${last}` };
    },
  },
  {
    id: 'trafficTogglesDat3',
    claim: 'Data on a wide bus raises DATED',
    relied: false,
    isFast: true,
    async run(rig): Promise<Observation> {
      const { controller } = rig;
      if (controller.bus.width === 1) return { seen: 'the bus has one data line' };
      controller.detectEdges(true);
      await rig.pump(false, rig.startRead());
      await rig.event('DATDNE');
      const { seen } = controller.events;
      return { answer: (seen & R.DATED) !== 0, seen: `MMCST0 showed ${hex(seen, 4)}` };
    },
  },
  {
    id: 'fifoFormats',
    claim: 'Each choice of the `fifo` option reads the same bytes',
    relied: false,
    isFast: true,
    async run(rig, known): Promise<Observation> {
      const wrong: string[] = [];
      let bytes = known.sector;
      for (const [name, options] of Object.entries(OTHER_FORMATS)) {
        const bus = rig.busOver(rig.hostWith(new FifoFormat(rig.format.capacityBytes, options)));
        const data = blocks(false, (bytes = new Uint8Array(SECTOR_BYTES)));
        const { fault } = await bus.submit(bus.request([rig.move(0, data)], bus.limits));
        if (fault || !known.same(bytes, known.sector)) wrong.push(name);
        await rig.resetToIdle();
      }
      if (wrong.length > 0) return { answer: false, seen: `these do not: ${wrong.join(', ')}` };
      return compare(bytes, known, `${Object.keys(OTHER_FORMATS).length} were tried`);
    },
  },
];
