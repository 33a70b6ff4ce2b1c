// Everything that must hold before an address is mapped. It reads /proc and /sys, nothing else.
import type { Board, MemoryRange, SocName } from './board.js';
import { bufferOnCommandLine, checkDmaBuffer } from './dma-buffer.js';
import { identifySoc } from './identify.js';
import { refuseKernelDriver } from './kernel-driver.js';
import { PROFILES, slotProfile } from './profiles.js';
import { overlaps, readSystemRam, SetupError, type System } from './system.js';
import { findUio } from './uio.js';

/** Which controller to use, where the OS does not say. */
export interface BoardOptions {
  /** The chip, for a board that the OS does not name. */
  readonly soc?: SocName;
  /** Which of the chip's controllers: 0 (the default) or 1. */
  readonly slot?: number;
  /** Memory outside System RAM for EDMA. By default, what the kernel's command line or UIO names. */
  readonly dmaBuffer?: MemoryRange;
}

export function findController(system: System, options: BoardOptions): Board {
  const soc = identifySoc(system, options.soc);
  const slot = options.slot ?? 0;
  const window = { address: slotProfile(soc, slot).base, bytes: 0x1000 };
  if (readSystemRam(system).some((ram) => overlaps(ram, window))) {
    const problem = `this machine has RAM where a ${PROFILES[soc].title} has its controller`;
    throw new SetupError('NO_CONTROLLER', problem, 'check which chip it is');
  }
  return { soc, slot, modelled: false };
}

export function findDmaBuffer(
  system: System,
  { soc, slot }: Board,
  named?: MemoryRange,
): MemoryRange | undefined {
  // A UIO device's buffer is its slot's own, while the command line's serves any slot.
  const buffer =
    named ?? findUio(system, slotProfile(soc, slot).base)?.buffer ?? bufferOnCommandLine(system);
  if (buffer) checkDmaBuffer(system, PROFILES[soc], buffer);
  return buffer;
}

export function preflight(system: System, options: BoardOptions): Board {
  const board = findController(system, options);
  refuseKernelDriver(system, board.soc, board.slot);
  return {
    ...board,
    dmaBuffer: findDmaBuffer(system, board, options.dmaBuffer),
    uioDevice: findUio(system, slotProfile(board.soc, board.slot).base)?.path,
  };
}
