// The preflight's checks, one by one. It never touches the controller, so the card is undisturbed.
import { hasCode, MmcsdError } from '../errors.js';
import type { Port } from '../port/port.js';
import { formatHertz } from '../quantity.js';
import { hex } from '../text.js';
import type { Board, MemoryRange } from './board.js';
import { confirmChip, readFunctionClock } from './bring-up.js';
import { describeRange, dmaBufferFix } from './dma-buffer.js';
import { refuseKernelDriver } from './kernel-driver.js';
import { type BoardOptions, findController, findDmaBuffer } from './preflight.js';
import { PROFILES, slotProfile } from './profiles.js';
import { SetupError, type System } from './system.js';
import { findUio, UIO_FIX } from './uio.js';

export interface Finding {
  readonly step: string;
  /** With a `warning` the driver works, but more slowly. */
  readonly status: 'ok' | 'warning' | 'failed';
  readonly detail: string;
  readonly fix?: string;
}

function attempt(step: string, check: () => string): Finding {
  try {
    return { step, status: 'ok', detail: check() };
  } catch (error) {
    if (!(error instanceof MmcsdError)) throw error;
    const status = hasCode(error, 'NO_DMA', 'NO_INTERRUPT') ? 'warning' : 'failed';
    const [detail = '', ...advice] = error.message.split('; ');
    return error instanceof SetupError
      ? { step, status, detail: error.problem, fix: error.fix }
      : { step, status, detail, fix: advice.join('; ') };
  }
}

function withPort<T>(openPort: () => Port, use: (port: Port) => T): T {
  const port = openPort();
  try {
    return use(port);
  } finally {
    port.close();
  }
}

/** Checks each step of the set-up that needs the hardware, on a board that is known to be ours. */
export function examineHardware(board: Board, openPort: () => Port, dmaFix: string): Finding[] {
  const soc = PROFILES[board.soc];
  const slot = slotProfile(board.soc, board.slot);
  const step = (name: string, check: (port: Port) => string): Finding =>
    attempt(name, () => withPort(openPort, check));

  const registers = step('registers', (port) => {
    port.claim(slot.base, 0x1000);
    confirmChip(port, soc);
    port.map(slot.base, 0x1000);
    port.map(slot.pscBase, 0x1000);
    const clock = formatHertz(readFunctionClock(port, soc, slot));
    return `they can be mapped, nobody else holds them, and the function clock is ${clock}`;
  });
  if (registers.status === 'failed') return [registers];
  return [
    registers,
    step('DMA buffer', (port) => {
      const buffer = board.dmaBuffer;
      if (!buffer)
        throw new SetupError('NO_DMA', 'there is none, so the CPU moves the data', dmaFix);
      port.claim(buffer.address, buffer.bytes);
      port.mapBuffer(buffer.address, buffer.bytes);
      port.map(slot.edmaBase, 0x1000);
      return describeRange(buffer);
    }),
    step('interrupt', (port) => {
      if (!board.uioDevice) {
        throw new SetupError('NO_INTERRUPT', 'no UIO device has it, so the driver polls', UIO_FIX);
      }
      port.openInterrupt(board.uioDevice);
      return board.uioDevice;
    }),
  ];
}

export function examineBoard(
  system: System,
  options: BoardOptions,
  openPort: () => Port,
): Finding[] {
  const found: { board?: Board; dmaBuffer?: MemoryRange } = {};
  const chip = attempt('chip', () => {
    const { soc, slot } = (found.board = findController(system, options));
    return `${PROFILES[soc].title}, controller ${slot} at ${hex(slotProfile(soc, slot).base)}`;
  });
  const { board } = found;
  if (!board) return [chip];

  const driver = attempt("kernel's driver", () => {
    refuseKernelDriver(system, board.soc, board.slot);
    return 'not bound to this controller';
  });
  const buffer = attempt('DMA buffer', () => {
    found.dmaBuffer = findDmaBuffer(system, board, options.dmaBuffer);
    return '';
  });
  const uioDevice = findUio(system, slotProfile(board.soc, board.slot).base)?.path;
  const whole = { ...board, dmaBuffer: found.dmaBuffer, uioDevice };
  const hardware = examineHardware(whole, openPort, dmaBufferFix(system));
  const refused = buffer.status === 'ok' ? undefined : buffer;
  return [chip, driver, ...hardware.map((each) => (each.step === refused?.step ? refused : each))];
}
