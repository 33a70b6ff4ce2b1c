// SPRUE30B 3.2, 3.4, 3.6 and 3.8: the CPU moves the data.
import { HostFault } from './controller.js';
import type { FifoFormat } from './fifo.js';
import { isCounted } from './host.js';
import * as R from './registers.js';
import type { DataPath, Transfer } from './transfer.js';

/** The pump returns to the event loop at least this often, even if the FIFO never makes it wait. */
const LONGEST_RUN_BYTES = 16 * 1024;
/** Covers the gap between two blocks of a quick card. */
const STALL_US = 60;
/** With the 16-byte threshold, a DM6446 was seen to stop raising ready interrupts. */
const LOOK_US = 2000;

class Pump implements DataPath {
  readonly lookUs: number = LOOK_US;
  readonly unattendedBytes = 0;
  readonly stalled = 'CONTROLLER_STALLED';
  private moved: number = 0;

  constructor(
    private readonly transfer: Transfer,
    private readonly format: FifoFormat,
  ) {}

  left(): number {
    return this.transfer.data.bytes.length - this.moved;
  }

  /** Moves what is known to fit in the FIFO, or to be there. */
  moveNow(count: number): void {
    const { controller, data } = this.transfer;
    const bytes = data.bytes.subarray(this.moved, this.moved + count);
    this.moved += controller.registers.pump(this.format.pump(data.toCard), bytes);
  }

  /** A ready flag is only a reason to look at the FIFO again. */
  async pause(): Promise<void> {
    const { transfer } = this;
    const ready = transfer.data.toCard ? R.DXRDY : R.DRRDY;
    await transfer.pause(ready | R.DATDNE, this);
    transfer.check();
    transfer.controller.events.seen &= ~ready;
  }

  /** Moves bursts up to `end`, or until DATDNE says that the FIFO will not fill again. */
  async moveUpTo(end: number): Promise<void> {
    const { transfer, format } = this;
    const { controller, data } = transfer;
    const { events, port, registers } = controller;
    const fifo = format.pump(data.toCard, STALL_US + 2 * controller.wireUs(format.capacityBytes));
    const run = LONGEST_RUN_BYTES - (LONGEST_RUN_BYTES % format.burstBytes);
    while (this.moved < end) {
      const bytes = data.bytes.subarray(this.moved, Math.min(end, this.moved + run));
      const moved = registers.pump(fifo, bytes);
      this.moved += moved;
      if (moved === 0) {
        if (events.seen & R.DATDNE) return;
        await this.pause();
      }
      await events.yieldToEventLoop(port.now());
    }
  }
}

async function write(transfer: Transfer, format: FifoFormat): Promise<void> {
  const { controller, command, data } = transfer;
  const pump = new Pump(transfer, format);
  // No event opens a CPU write, so the FIFO is loaded before the command.
  pump.moveNow(format.burstBytes);
  controller.send(command, 0);
  await pump.moveUpTo(data.bytes.length);
  if (pump.left() > 0) throw new HostFault('CONTROLLER_STALLED');
  if (isCounted(data)) return transfer.end(pump);
  while ((controller.registers.read(R.MMCST1) & R.FIFOEMP) === 0) {
    await pump.pause();
    await controller.events.yieldToEventLoop(controller.port.now());
  }
  return transfer.waitForLastBlock(0);
}

async function read(transfer: Transfer, format: FifoFormat): Promise<void> {
  const { controller, command, data } = transfer;
  const { length } = data.bytes;
  const pump = new Pump(transfer, format);
  controller.send(command, controller.soc.controllerVersion === 2 ? R.DMATRIG : 0);
  if (!isCounted(data)) {
    await pump.moveUpTo(length);
    if (pump.left() > 0) throw new HostFault('CONTROLLER_STALLED');
    await transfer.waitForLastBlock(0);
    // The card has sent on until the FIFO stopped the clock, and no command can go out without it.
    controller.reset();
    return;
  }
  const whole = length - (length % format.burstBytes);
  if (data.settleUs) {
    await pump.moveUpTo(whole - format.burstBytes);
    controller.port.delay(data.settleUs);
  }
  await pump.moveUpTo(whole);
  // A short tail never fills the FIFO: only DATDNE says that it is there.
  await transfer.end(pump);
  if (pump.left() > format.capacityBytes) throw new HostFault('CONTROLLER_STALLED');
  pump.moveNow(pump.left());
}

export function transferByCpu(transfer: Transfer, format: FifoFormat): Promise<void> {
  const { controller, data, request } = transfer;
  controller.prepareData(data, format, request.readTimeoutUs);
  controller.events.clear();
  return data.toCard ? write(transfer, format) : read(transfer, format);
}
