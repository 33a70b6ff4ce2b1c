// From a board that has passed its preflight to a working host, step by step.
import { hasCode, ignore, MmcsdError } from '../../common/errors.js';
import { formatBytes } from '../../common/quantity.js';
import type { Interrupt, Port } from '../port/port.js';
import type { Board } from '../soc/board.js';
import { confirmChip, FunctionClock, setUpPins } from '../soc/bring-up.js';
import type { LocalBoard } from '../soc/local-board.js';
import { PROFILES, type SlotProfile, slotProfile } from '../soc/profiles.js';
import { Psc } from '../soc/psc.js';
import { Controller, HostFault } from './controller.js';
import { DavinciHost } from './davinci-host.js';
import { Dma, LARGEST_REQUEST_BYTES } from './dma-transfer.js';
import { type EdmaChannels, mapEdma } from './edma.js';
import { FifoFormat } from './fifo.js';
import type { BusWidth, Host, HostInfo } from './host.js';
import { KernelWatch } from './kernel-watch.js';
import type { HostOptions } from './options.js';
import * as R from './registers.js';

const START_CLOCK_HZ = 400_000;
const START_US = 50_000;
/** A killed predecessor may have left the card programming. */
const LEFTOVER_BUSY_US = 3e6;
const SEE_DOCTOR = '`mmcsd doctor` prints the fix';

/** Stops whatever a killed predecessor left armed. Returns why, if EDMA cannot be used. */
async function stopEdma(
  port: Port,
  psc: Psc,
  slot: SlotProfile,
  wanted: boolean,
): Promise<EdmaChannels | string> {
  if (wanted) for (const module of slot.edmaModules) await psc.enable(module);
  if (!psc.isEnabled(slot.edmaModules[0])) return 'EDMA3 is switched off';
  let channels: EdmaChannels;
  try {
    channels = mapEdma(port, slot);
  } catch (error) {
    if (!hasCode(error, 'NO_ACCESS')) throw error;
    return "the kernel does not let EDMA3's registers be mapped";
  }
  channels.rx.takeOver();
  channels.tx.takeOver();
  if (channels.rx.ownsItsSet() && channels.tx.ownsItsSet()) return channels;
  return "EDMA3 maps the controller's channels to PaRAM sets that are not theirs";
}

function whyNoDma({ dmaBuffer }: Board, { mode, fifo }: HostOptions): string | undefined {
  if (mode === 'pio') return 'that was asked for';
  if (fifo?.bigEndian || (fifo?.accessBytes ?? 4) !== 4)
    return 'EDMA moves only little-endian words';
  return dmaBuffer ? undefined : `there is no DMA buffer (${SEE_DOCTOR})`;
}

function openInterrupt(
  port: Port,
  { uioDevice }: Board,
  { wait }: HostOptions,
): Interrupt | string {
  if (wait === 'poll') return 'that was asked for';
  if (!uioDevice) return `there is no UIO device (${SEE_DOCTOR})`;
  try {
    const interrupt = port.openInterrupt(uioDevice);
    interrupt.enable();
    return interrupt;
  } catch (error) {
    if (!hasCode(error, 'NO_INTERRUPT')) throw error;
    return `${uioDevice} does not work (${error.message})`;
  }
}

/** The last step of initialisation: start-up clocks and CMD0. Tells whether that interrupted. */
async function startBus(controller: Controller): Promise<boolean> {
  const { events, port, registers } = controller;
  const { interrupt } = events;
  await controller.waitWhileBusy(LEFTOVER_BUSY_US, false).catch((error: unknown) => {
    if (!(error instanceof HostFault)) throw error;
  });
  // An edge from before now would prove nothing.
  await interrupt?.wait(0);
  interrupt?.enable();
  events.clear();
  registers.write(R.MMCIM, interrupt ? R.RSPDNE : 0);
  controller.send({ index: 0, argument: 0, response: 'none', startUpClocks: true }, 0);
  const deadline = port.now() + START_US;
  let hasFired = false;
  while (interrupt && !hasFired && port.now() < deadline) hasFired = await interrupt.wait(START_US);
  registers.write(R.MMCIM, 0);
  if (await events.repeat((us) => events.spin(R.RSPDNE, us), deadline, 0)) return hasFired;
  const message =
    'the controller did not send its first command; check --soc and --slot, and run `mmcsd doctor`';
  throw new MmcsdError('NO_CONTROLLER', message, { controllerStatus: events.seen });
}

async function startController(
  port: Port,
  board: Board,
  options: HostOptions,
  functionClockHz: number,
): Promise<{ controller: Controller; noIrq?: string }> {
  const soc = PROFILES[board.soc];
  const slot = slotProfile(board.soc, board.slot);
  setUpPins(port, soc, slot);
  const line = openInterrupt(port, board, options);
  const registers = port.map(slot.base, R.WINDOW_BYTES);
  const interrupt = typeof line === 'string' ? undefined : line;
  const controller = new Controller(port, registers, soc, functionClockHz, interrupt);
  controller.initialise({ clockHz: START_CLOCK_HZ, width: 1 });
  if (await startBus(controller)) return { controller };
  controller.events.interrupt = undefined;
  const noIrq =
    typeof line === 'string'
      ? line
      : `no interrupt came through ${board.uioDevice ?? 'UIO'} (check its interrupt number)`;
  if (options.wait !== 'irq') return { controller, noIrq };
  throw new MmcsdError(
    'NO_INTERRUPT',
    `interrupts cannot be used, as ${noIrq}; or use --wait poll`,
  );
}

async function bringUp(port: Port, board: Board, options: HostOptions): Promise<Host> {
  const soc = PROFILES[board.soc];
  const slot = slotProfile(board.soc, board.slot);
  const format = new FifoFormat(soc.controllerVersion === 1 ? 32 : 64, options.fifo);
  let noDma = whyNoDma(board, options);
  const range = noDma ? undefined : board.dmaBuffer;

  port.claim(slot.base, R.WINDOW_BYTES);
  if (range) port.claim(range.address, range.bytes);
  confirmChip(port, soc);
  const clock = new FunctionClock(port, soc, slot, options.referenceHz);
  const functionClockHz = clock.read();
  const psc = new Psc(port, slot.pscBase);
  const channels = await stopEdma(port, psc, slot, range !== undefined);
  let dma: Dma | undefined;
  if (typeof channels === 'string') noDma ??= channels;
  else if (range) dma = new Dma(channels, port.mapBuffer(range.address, range.bytes), format);
  if (noDma && options.mode === 'dma') {
    throw new MmcsdError('NO_DMA', `EDMA cannot be used, as ${noDma}; or use --mode pio`);
  }

  const power = { psc, module: slot.module, wasEnabled: psc.isEnabled(slot.module) };
  await psc.enable(slot.module);
  const { controller, noIrq } = await startController(port, board, options, functionClockHz).catch(
    async (error: unknown) => {
      if (!power.wasEnabled) await psc.gate(slot.module);
      throw error;
    },
  );

  const info: HostInfo = {
    soc: board.soc,
    slot: board.slot,
    mode: dma ? 'dma' : 'pio',
    wait: noIrq ? 'poll' : 'irq',
    modelled: board.modelled,
    functionClockHz,
    maxWidth: Math.min(soc.controllerVersion === 1 ? 4 : 8, board.maxWidth ?? 8) as BusWidth,
    maxClockHz: board.maxClockHz,
    hasSwitches: board.readSwitches !== undefined,
    pinDoubt: board.pinDoubt,
    maxBytes: dma?.maxBytes ?? LARGEST_REQUEST_BYTES,
    notes: [
      noDma
        ? `The CPU moves the data, as ${noDma}.`
        : `EDMA moves the data, through a buffer of ${formatBytes(range?.bytes ?? 0)}.`,
      noIrq ? `Waits poll, as ${noIrq}.` : 'Interrupts end the waits, through UIO.',
    ],
  };
  return new DavinciHost(
    info,
    controller,
    format,
    dma,
    power,
    new KernelWatch(controller, clock, power, board),
    typeof channels === 'string' ? undefined : channels,
  );
}

/** The host owns the port from here on, and closes it if it cannot start. */
export async function openHost(port: Port, board: Board, options: HostOptions = {}): Promise<Host> {
  try {
    return await bringUp(port, board, options);
  } catch (error) {
    port.close();
    throw error;
  }
}

/** `openHost`, for a host that closes the board with itself. */
export async function openLocalHost(
  local: Required<LocalBoard>,
  options: HostOptions,
): Promise<Host> {
  const giveBack = async (): Promise<void> => local.close();
  try {
    const { port, board } = local.connect();
    return await openHost(port, { ...board, giveBack }, options);
  } catch (error) {
    await giveBack().catch(ignore);
    throw error;
  }
}
