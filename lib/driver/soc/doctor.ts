// The preflight's checks, one by one. It never touches the controller, so the card is undisturbed.
import { hasCode, MmcsdError } from '../../common/errors.js';
import { formatHertz } from '../../common/quantity.js';
import { hex } from '../../common/text.js';
import type { Port } from '../port/port.js';
import type { Board } from './board.js';
import { confirmChip, readFunctionClock } from './bring-up.js';
import { describeMemory, dmaBufferFix } from './dma-buffer.js';
import { refuseKernelDriver } from './kernel-driver.js';
import { type BoardOptions, findController, findDmaBuffer } from './preflight.js';
import { PROFILES, slotProfile } from './profiles.js';
import { SetupError, type System } from './system.js';
import { findUio, UIO_FIX } from './uio.js';

const PAGE_BYTES = 0x1000;

export interface DoctorFinding {
  readonly step: string;
  /** With a `warning` the driver works, but more slowly. */
  readonly status: 'ok' | 'warning' | 'failed';
  readonly detail: string;
  readonly fix?: string;
}

function attempt(step: string, check: () => string): DoctorFinding {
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

/** Uses a port briefly, unless an earlier step has failed and would only fail this one too. */
type Reach = (use: (port: Port) => void) => void;

function checkRegisters(board: Board, reach: Reach): string {
  const soc = PROFILES[board.soc];
  const slot = slotProfile(board.soc, board.slot);
  let detail = '';
  reach((port) => {
    port.claim(slot.base, PAGE_BYTES);
    confirmChip(port, soc);
    port.map(slot.base, PAGE_BYTES);
    port.map(slot.pscBase, PAGE_BYTES);
    const clock = formatHertz(readFunctionClock(port, soc, slot));
    detail = `they can be mapped, nobody else holds them, and the function clock is ${clock}`;
  });
  return detail;
}

function checkBuffer(system: System, board: Board, options: BoardOptions, reach: Reach): string {
  const buffer = findDmaBuffer(system, board, options.dmaBuffer);
  if (!buffer)
    throw new SetupError(
      'NO_DMA',
      'there is none, so the CPU moves the data',
      dmaBufferFix(system),
    );
  reach((port) => {
    port.claim(buffer.address, buffer.bytes);
    port.mapBuffer(buffer.address, buffer.bytes);
    port.map(slotProfile(board.soc, board.slot).edmaBase, PAGE_BYTES);
  });
  return describeMemory(buffer);
}

function checkInterrupt(system: System, board: Board, reach: Reach): string {
  const device = findUio(system, slotProfile(board.soc, board.slot).base)?.path;
  if (!device)
    throw new SetupError('NO_INTERRUPT', 'no UIO device has it, so the driver polls', UIO_FIX);
  reach((port) => port.openInterrupt(device));
  return device;
}

export function examineBoard(
  system: System,
  options: BoardOptions,
  openPort: () => Port,
): DoctorFinding[] {
  const found: { board?: Board } = {};
  const chip = attempt('chip', () => {
    const { soc, slot } = (found.board = findController(system, options));
    return `${PROFILES[soc].title}, controller ${slot} at ${hex(slotProfile(soc, slot).base)}`;
  });
  const { board } = found;
  if (!board) return [chip];

  const findings = [chip];
  const isWell = (): boolean => findings.every(({ status }) => status !== 'failed');
  const step = (name: string, check: () => string): void =>
    void findings.push(attempt(name, check));
  const reach: Reach = (use) => {
    if (!isWell()) return;
    const port = openPort();
    try {
      use(port);
    } finally {
      port.close();
    }
  };
  step("kernel's driver", () => {
    refuseKernelDriver(system, board.soc, board.slot);
    return 'not bound to this controller';
  });
  if (isWell()) step('registers', () => checkRegisters(board, reach));
  step('DMA buffer', () => checkBuffer(system, board, options, reach));
  step('interrupt', () => checkInterrupt(system, board, reach));
  return findings;
}
