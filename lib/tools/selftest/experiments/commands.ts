// Experiments on status, interrupts and errors. Errors are staged with commands that change nothing.
import { formatDuration, SECTOR_BYTES } from '../../../common/quantity.js';
import { hex } from '../../../common/text.js';
import { ANSWERED, ERRORS } from '../../../driver/host/controller.js';
import * as R from '../../../driver/host/registers.js';
import type { Interrupt } from '../../../driver/port/port.js';
import type { Experiment } from '../experiment.js';
import { MMCCIDX } from '../registers.js';
import type { Observation } from '../report.js';
import { blocks, type TestRig } from '../rig.js';

/** Far longer than a command, or than an interrupt takes to arrive. */
const QUIET_US = 50_000;
const TIMEOUT_FIELD = 0x3ffff;

async function gather(rig: TestRig, mask: number): Promise<number> {
  await rig.sees(mask);
  rig.port.delay(500);
  return rig.controller.events.refresh();
}

function shows(status: number, flag: number): Observation {
  return { answer: (status & flag) !== 0, seen: `MMCST0 showed ${hex(status, 4)}` };
}

function askNobody(rig: TestRig): Promise<number> {
  rig.start(rig.status({ argument: rig.card.info.rca === 0xffff ? 0xfffe0000 : 0xffff0000 }));
  return gather(rig, ANSWERED);
}

/** CMD13 has no data, so the controller waits for it in vain. */
function startVainRead(rig: TestRig, timeoutUs: number): void {
  rig.start(
    rig.status({ data: blocks(false, new Uint8Array(SECTOR_BYTES)) }),
    undefined,
    timeoutUs,
  );
}

/** A card in `tran` ignores its data lines, so this block is neither stored nor answered. */
async function writeToNobody(rig: TestRig): Promise<number> {
  const bytes = new Uint8Array(rig.format.burstBytes).fill(0xff);
  const command = rig.status({ data: { toCard: true, bytes, blockBytes: bytes.length } });
  rig.prepare(command);
  rig.moveNow(true, bytes);
  rig.controller.send(command, 0);
  return gather(rig, ERRORS | R.DATDNE);
}

/** Sends CMD13 with the line quiet and MMCIM at `mask`, and leaves its RSPDNE unread. */
function withInterrupt(
  mask: number,
  then: (rig: TestRig, interrupt: Interrupt) => Promise<Observation>,
): Experiment<unknown>['run'] {
  return async (rig) => {
    const { interrupt, controller, port } = rig;
    if (!interrupt) return { seen: 'interrupts are not in use' };
    // The second turn takes an edge that came while the line was disabled.
    for (let turn = 0; turn < 3; turn++) {
      interrupt.enable();
      await interrupt.wait(1000);
    }
    controller.events.clear();
    controller.registers.write(R.MMCIM, mask);
    controller.send(rig.status(), 0);
    await port.sleep(2000);
    return then(rig, interrupt);
  };
}

export const COMMAND_EXPERIMENTS: readonly Experiment<unknown>[] = [
  {
    id: 'statusClearsOnRead',
    claim: 'Reading MMCST0 clears its events',
    relied: true,
    async run(rig): Promise<Observation> {
      rig.start(rig.status());
      await rig.event('RSPDNE');
      const again = rig.read(R.MMCST0);
      const seen = `the read after RSPDNE gave ${hex(again, 4)}; MMCCIDX was ${hex(rig.read(MMCCIDX), 2)}`;
      return { answer: (again & R.RSPDNE) === 0, seen };
    },
  },
  {
    id: 'responseTimeout',
    claim: 'A command that no card answers raises TOUTRS',
    relied: true,
    run: async (rig) => shows(await askNobody(rig), R.TOUTRS),
  },
  {
    id: 'rspdneWithErrors',
    claim: 'RSPDNE accompanies TOUTRS',
    relied: false,
    run: async (rig) => shows(await askNobody(rig), R.RSPDNE),
  },
  {
    id: 'responseCrc',
    claim: 'A response with a bad CRC raises CRCRS',
    relied: true,
    async run(rig): Promise<Observation> {
      // A CSD or CID cannot be had in `tran`, and a short response taken for one fails its CRC.
      rig.start(rig.status({ response: 'r2' }));
      return shows(await gather(rig, ANSWERED), R.CRCRS);
    },
  },
  {
    id: 'bsydneWithoutBusy',
    claim: 'BSYDNE comes even if the card was never busy',
    relied: false,
    async run(rig): Promise<Observation> {
      rig.start(rig.status({ response: 'r1b' }));
      return shows(await gather(rig, ANSWERED), R.BSYDNE);
    },
  },
  {
    id: 'dataTimeout',
    claim: 'TOUTRD comes after the clocks in MMCTOR and MMCTOD, and no sooner',
    relied: true,
    isFast: true,
    async run(rig): Promise<Observation> {
      // Long enough that the interpreter's delays cannot pass for the bits in MMCTOR.
      const wantedUs = rig.controller.clocksUs(0x108000);
      const startUs = rig.port.now();
      startVainRead(rig, wantedUs);
      if (!(await rig.sees(R.TOUTRD, 2 * wantedUs + QUIET_US)))
        return shows(rig.controller.events.seen, R.TOUTRD);
      const tookUs = rig.port.now() - startUs;
      const seen = `set to ${formatDuration(wantedUs)}, it came after ${formatDuration(tookUs)}`;
      return { answer: tookUs > 0.9 * wantedUs, seen };
    },
  },
  {
    id: 'timeoutWidth',
    claim: "The data time-out counter is as wide as the chip's profile says",
    relied: true,
    run({ controller: { registers, soc } }): Promise<Observation> {
      const before = registers.read(R.MMCTOR);
      registers.write(R.MMCTOR, TIMEOUT_FIELD);
      const bits = 16 + 32 - Math.clz32((registers.read(R.MMCTOR) & TIMEOUT_FIELD) >>> 8);
      registers.write(R.MMCTOR, before);
      const seen = `it holds ${bits} bits, and the driver uses ${soc.dataTimeoutBits}`;
      return Promise.resolve({ answer: bits >= soc.dataTimeoutBits, seen });
    },
  },
  {
    id: 'errorsNeedReset',
    claim: 'After a data error, no data moves until DATRST',
    relied: false,
    async run(rig): Promise<Observation> {
      startVainRead(rig, 2000);
      if (!(await rig.sees(R.TOUTRD, QUIET_US))) return { seen: 'no error could be staged' };
      rig.startRead();
      const answer = !(await rig.sees(R.DRRDY, 10 * QUIET_US));
      return { answer, seen: `a read straight after TOUTRD ${answer ? 'stalled' : 'went ahead'}` };
    },
  },
  {
    id: 'unansweredWrite',
    claim: 'A written block that no card answers raises CRCWR',
    relied: true,
    run: async (rig) => shows(await writeToNobody(rig), R.CRCWR),
  },
  {
    id: 'drspNoAnswer',
    claim: 'After a block that no card answers, MMCDRSP holds 0x9f',
    relied: false,
    async run(rig): Promise<Observation> {
      await writeToNobody(rig);
      const token = rig.read(R.MMCDRSP) & 0xff;
      return { answer: token === R.DRSP_NO_ANSWER, seen: `it held ${hex(token, 2)}` };
    },
  },
  {
    id: 'eventInterrupts',
    claim: 'An unmasked event interrupts',
    relied: true,
    run: withInterrupt(R.RSPDNE, async (_, interrupt) => {
      const answer = await interrupt.wait(QUIET_US);
      return { answer, seen: `RSPDNE gave ${answer ? 'an' : 'no'} interrupt` };
    }),
  },
  {
    id: 'unmaskInterrupts',
    claim: 'Unmasking a bit that is already set interrupts',
    relied: false,
    run: withInterrupt(0, async ({ controller }, interrupt) => {
      if (await interrupt.wait(0)) return { seen: 'an interrupt came while all was masked' };
      controller.registers.write(R.MMCIM, R.RSPDNE);
      const answer = await interrupt.wait(QUIET_US);
      return { answer, seen: `unmasking RSPDNE gave ${answer ? 'an' : 'no'} interrupt` };
    }),
  },
];
