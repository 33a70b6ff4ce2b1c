// The board as the boot loader and the kernel left it, read before the driver sets anything up.
import { hasCode } from '../../common/errors.js';
import { formatBytes } from '../../common/quantity.js';
import { hex, printable } from '../../common/text.js';
import * as R from '../../driver/host/registers.js';
import type { Port, Registers } from '../../driver/port/port.js';
import type { Board } from '../../driver/soc/board.js';
import { confirmChip } from '../../driver/soc/bring-up.js';
import { PROFILES, type SlotProfile, slotProfile } from '../../driver/soc/profiles.js';
import { MDSTAT, Psc } from '../../driver/soc/psc.js';
import { readCpuInfo, readText, type System } from '../../driver/soc/system.js';
import { EDMA, EDMA_BYTES, MMCNBLC, SDIOST0 } from './registers.js';
import type { SelftestFinding } from './report.js';

type Values = Record<string, number>;

const { MMCCTL, MMCCLK, MMCST0, MMCST1, MMCIM, MMCTOR, MMCTOD, MMCBLEN, MMCNBLK, MMCCMD } = R;
/** MMCDRR is left out, as reading it pops the FIFO. */
const CONTROLLER = {
  ...{ MMCCTL, MMCCLK, MMCST0, MMCST1, MMCIM, MMCTOR, MMCTOD, MMCBLEN, MMCNBLK, MMCNBLC, MMCCMD },
  ...{ MMCDRSP: R.MMCDRSP, MMCFIFOCTL: R.MMCFIFOCTL, SDIOST0 },
};
const SYSTEM = { JTAGID: 0x28, PINMUX0: 0x00, PINMUX1: 0x04, VDD3P3V_PWDN: 0x48 };
const PLL = { PLLCTL: 0x100, PLLM: 0x110, PREDIV: 0x114, POSTDIV: 0x128 };

function dump(registers: Registers, offsets: Values): Values {
  const entries = Object.entries(offsets);
  return Object.fromEntries(entries.map(([name, offset]) => [name, registers.read(offset)]));
}

function dumpEdma(port: Port, psc: Psc, slot: SlotProfile): Values {
  if (!psc.isEnabled(slot.edmaModules[0])) return {};
  try {
    return dump(port.map(slot.edmaBase, EDMA_BYTES), EDMA);
  } catch (error) {
    if (!hasCode(error, 'NO_ACCESS')) throw error;
    return {};
  }
}

/** A gated module may hang the bus when it is read, so its clock runs meanwhile. */
async function dumpController(port: Port, psc: Psc, slot: SlotProfile): Promise<Values> {
  const wasEnabled = psc.isEnabled(slot.module);
  await psc.enable(slot.module);
  try {
    return dump(port.map(slot.base, R.WINDOW_BYTES), CONTROLLER);
  } finally {
    if (!wasEnabled) await psc.gate(slot.module);
  }
}

export async function readAsFound(port: Port, board: Board): Promise<Values> {
  const soc = PROFILES[board.soc];
  const slot = slotProfile(board.soc, board.slot);
  port.claim(slot.base, R.WINDOW_BYTES);
  confirmChip(port, soc);
  const psc = new Psc(port, slot.pscBase);
  return {
    ...(soc.system && dump(port.map(soc.system.base, 0x80), SYSTEM)),
    ...dump(port.map(soc.pll.base, 0x180), { ...PLL, PLLDIVn: slot.pllDivider }),
    ...dump(port.map(slot.pscBase, 0xa00), { MDSTAT: MDSTAT + 4 * slot.module }),
    ...dumpEdma(port, psc, slot),
    ...(await dumpController(port, psc, slot)),
  };
}

export function judgeAsFound({ MMCST0: status = 0, ER }: Values, board: Board): SelftestFinding[] {
  const { rxChannel, txChannel } = slotProfile(board.soc, board.slot);
  const ours = (1 << rxChannel) | (1 << txChannel);
  return [
    {
      id: 'staleStatus',
      claim: 'MMCST0 has old flags at the start',
      relied: false,
      // DXRDY may be its value after a reset.
      answer: (status & ~R.DXRDY) !== 0,
      seen: `MMCST0 was ${hex(status, 4)}`,
    },
    {
      id: 'staleEvent',
      claim: "An event is latched on the controller's EDMA channels at the start",
      relied: false,
      ...(ER === undefined
        ? { seen: 'EDMA3 was switched off, or could not be mapped' }
        : { answer: (ER & ours) !== 0, seen: `ER was ${hex(ER)}` }),
    },
  ];
}

/** Without the kernel's command line or its builder's name, which may be private. */
export function describeSystem(board: Board, system: System | undefined): Record<string, string> {
  const text = (path: string): string => (system ? readText(system, path) : '');
  const cpu = (name: string): string => (system ? readCpuInfo(system, name) : '');
  const facts = {
    chip: `${PROFILES[board.soc].title}, slot ${board.slot}${board.modelled ? ', modelled' : ''}`,
    board: text('/proc/device-tree/model').replaceAll('\0', '') || cpu('Hardware'),
    cpu: cpu('(?:model name|Processor)'),
    kernel: text('/proc/version').replace(/ \(.*/s, ''),
    dmaBuffer: board.dmaBuffer
      ? `${formatBytes(board.dmaBuffer.bytes)} at ${hex(board.dmaBuffer.address)}`
      : 'none',
    uio: board.uioDevice ?? 'none',
  };
  const known = Object.entries(facts).filter(([, value]) => value);
  return Object.fromEntries(known.map(([key, value]) => [key, printable(value)]));
}
