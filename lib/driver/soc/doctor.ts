// The preflight's checks, one by one. It never touches the controller, so the card is undisturbed.
import { hasCode, ignore, MmcsdError } from '../../common/errors.js';
import { formatHertz } from '../../common/quantity.js';
import { hex, printable } from '../../common/text.js';
import { NO_DEV_MEM_FIX } from '../port/binding.js';
import type { Port } from '../port/port.js';
import type { Board } from './board.js';
import { confirmChip, FunctionClock } from './bring-up.js';
import { describeMemory, dmaBufferFix } from './dma-buffer.js';
import { refuseKernelDriver } from './guard.js';
import { findBinding } from './kernel-driver.js';
import { checkPins } from './pins.js';
import { type BoardOptions, findController, findDmaBuffer } from './preflight.js';
import { PROFILES, slotProfile } from './profiles.js';
import { readText, SetupError, type System } from './system.js';
import { whileUnused } from './take-over.js';
import { findUio, UIO_FIX } from './uio.js';

const PAGE_BYTES = 0x1000;
const CPUFREQ = '/sys/devices/system/cpu/cpu0/cpufreq';
/** The first leaves the frequency where it is. */
const STEADY_GOVERNORS = ['userspace', 'performance', 'powersave'];

export interface DoctorFinding {
  readonly step: string;
  /** With a `warning` the driver starts, but may be slower or may not hear the card. */
  readonly status: 'ok' | 'warning' | 'failed';
  readonly detail: string;
  readonly fix?: string;
}

function attempt(step: string, check: () => string): DoctorFinding {
  try {
    return { step, status: 'ok', detail: check() };
  } catch (error) {
    if (!(error instanceof MmcsdError)) throw error;
    const status = hasCode(error, 'NO_DMA', 'NO_INTERRUPT', 'NO_CARD') ? 'warning' : 'failed';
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
    const clock = formatHertz(new FunctionClock(port, soc, slot).read());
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
      dmaBufferFix(system, PROFILES[board.soc]),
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

function checkKernelDriver(system: System, board: Board, { takeOver }: BoardOptions): string {
  const binding = takeOver ? findBinding(system, board) : undefined;
  if (binding) whileUnused(system, binding, ignore);
  else refuseKernelDriver(system, board);
  return binding
    ? `bound to ${printable(binding.device)}, and --take-over can borrow it`
    : 'not bound to this controller';
}

function examinePins(system: System, board: Board): string {
  const doubt = checkPins(system, board);
  if (doubt) throw doubt;
  return 'they are given to the controller';
}

function examineGovernor(system: System): DoctorFinding[] {
  const step = 'CPU frequency';
  const governor = printable(readText(system, `${CPUFREQ}/scaling_governor`).trim());
  if (!governor) return [];
  if (STEADY_GOVERNORS.includes(governor))
    return [{ step, status: 'ok', detail: `the ${governor} governor keeps it steady` }];
  const offered = readText(system, `${CPUFREQ}/scaling_available_governors`).split(/\s+/);
  const steady = STEADY_GOVERNORS.find((name) => offered.includes(name)) ?? 'performance';
  const detail = `the ${governor} governor changes it, and the card's clock with it until the request under way has ended`;
  return [
    {
      step,
      status: 'warning',
      detail,
      fix: `run \`echo ${steady} > ${CPUFREQ}/scaling_governor\``,
    },
  ];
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
  if (system.list('/dev')?.includes('mem') === false)
    findings.push({ step: '/dev', status: 'failed', detail: 'it has no mem', fix: NO_DEV_MEM_FIX });
  step("kernel's driver", () => checkKernelDriver(system, board, options));
  // A bound driver has set the pins, and may keep the registers from being mapped.
  if (isWell() && !findBinding(system, board)) {
    step('registers', () => checkRegisters(board, reach));
    if (!PROFILES[board.soc].system) step('pins', () => examinePins(system, board));
  }
  step('DMA buffer', () => checkBuffer(system, board, options, reach));
  step('interrupt', () => checkInterrupt(system, board, reach));
  return [...findings, ...examineGovernor(system)];
}
