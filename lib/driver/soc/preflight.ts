// Everything that must hold before an address is mapped. It reads /proc and /sys, nothing else.
import type { Board, MemoryRange, SocName } from './board.js';
import { controllerNode, wiringLimits } from './device-tree.js';
import { bufferOnCommandLine, checkDmaBuffer } from './dma-buffer.js';
import { refuseKernelDriver, refuseNewBinding } from './guard.js';
import { identifySoc } from './identify.js';
import { checkPins } from './pins.js';
import { PROFILES, slotProfile } from './profiles.js';
import { findSwitches, type SwitchOptions } from './switches.js';
import { overlaps, readSystemRam, SetupError, type System } from './system.js';
import { findUio } from './uio.js';

/** Which controller to use, where the OS does not say. */
export interface BoardOptions extends SwitchOptions {
  /** The chip, for a board that the OS does not name. */
  readonly soc?: SocName;
  /** Which of the chip's controllers: 0 (the default) or 1. */
  readonly slot?: number;
  /** Memory outside System RAM for EDMA. By default, what the kernel's command line or UIO names. */
  readonly dmaBuffer?: MemoryRange;
  /** Unbinds the kernel's driver, where that is safe, and binds it again afterwards. */
  readonly takeOver?: boolean;
}

export function findController(system: System, options: BoardOptions): Board {
  const soc = identifySoc(system, options.soc);
  const slot = options.slot ?? 0;
  const window = { address: slotProfile(soc, slot).base, bytes: 0x1000 };
  if (readSystemRam(system).some((ram) => overlaps(ram, window))) {
    const problem = `this machine has RAM where a ${PROFILES[soc].title} has its controller`;
    throw new SetupError('NO_CONTROLLER', problem, 'check which chip it is');
  }
  const board = { soc, slot, modelled: false };
  const node = controllerNode(system, board);
  return { ...board, ...(node && wiringLimits(system, node)) };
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

/** `wasBound` says that the kernel's driver had the controller until now, and so has set its pins. */
export function preflight(system: System, options: BoardOptions, wasBound: boolean = false): Board {
  const board = findController(system, options);
  const { base } = slotProfile(board.soc, board.slot);
  refuseKernelDriver(system, board);
  return {
    ...board,
    dmaBuffer: findDmaBuffer(system, board, options.dmaBuffer),
    uioDevice: findUio(system, base)?.path,
    pinDoubt: wasBound ? undefined : checkPins(system, board)?.message,
    readSwitches: findSwitches(system, controllerNode(system, board), options),
    checkStillOurs: () => refuseNewBinding(system, board),
  };
}

/** The environment gives `takeOver` its default, so that a RAM image can set it for every command. */
export function withTakeOver(
  options: BoardOptions,
  env: Readonly<Record<string, string | undefined>>,
): BoardOptions {
  return { ...options, takeOver: options.takeOver ?? env.MMCSD_TAKE_OVER === '1' };
}
