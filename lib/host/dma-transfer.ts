// SPRUE30B 3.3, 3.5, 3.7 and 3.9: EDMA moves the data, through one half of the DMA buffer while the
// CPU fills or empties the other.
import type { DmaBuffer } from '../port/port.js';
import { LONGEST_SPIN_US } from '../port/port.js';
import { MIB, SECTOR_BYTES } from '../quantity.js';
import { ERRORS } from './controller.js';
import { CCNT_MAX, type EdmaChannels } from './edma.js';
import { Fault } from './fault.js';
import type { FifoFormat } from './fifo.js';
import { type DataPhase, isCounted } from './host.js';
import * as R from './registers.js';
import type { Mover, Transfer } from './transfer.js';

/** Larger requests gain nothing on the bus, and make progress and cancelling coarse. */
export const LARGEST_REQUEST_BYTES = MIB;
const LOOK_US = 50_000;

export class Dma {
  readonly maxBytes: number;
  /** What each half of the buffer holds. */
  private readonly halves: (DataPhase | undefined)[] = [undefined, undefined];

  constructor(
    private readonly channels: EdmaChannels,
    private readonly buffer: DmaBuffer,
    private readonly format: FifoFormat,
  ) {
    const most = Math.min(
      buffer.bytes / 2,
      CCNT_MAX * format.thresholdBytes,
      LARGEST_REQUEST_BYTES,
    );
    this.maxBytes = most - (most % SECTOR_BYTES);
  }

  /** A part of a threshold raises no event, and an uncounted transfer raises too many. */
  suits(data: DataPhase): boolean {
    return data.blockBytes % SECTOR_BYTES === 0 && isCounted(data) && !data.settleUs;
  }

  /** Gives `data` a half of the buffer if one is free, and copies it there if it is to be written. */
  stage(data: DataPhase): void {
    const half = this.halves.includes(data) ? -1 : this.halves.indexOf(undefined);
    if (half < 0) return;
    this.halves[half] = data;
    if (data.toCard) this.buffer.copyIn(half * this.maxBytes, data.bytes);
  }

  /** Frees the half that `data` holds, first copying out what was read if `isGood`. */
  release(data: DataPhase, isGood: boolean): void {
    const half = this.halves.indexOf(data);
    if (half < 0) return;
    this.halves[half] = undefined;
    if (isGood && !data.toCard) this.buffer.copyOut(half * this.maxBytes, data.bytes);
  }

  /** `meanwhile` is called once the bus is at work. */
  async transfer(transfer: Transfer, meanwhile: () => void): Promise<void> {
    const { controller, command, data, request } = transfer;
    const channel = data.toCard ? this.channels.tx : this.channels.rx;
    const mover: Mover = {
      lookUs: LOOK_US,
      stalled: 'DMA_FAILED',
      left: () => channel.eventsLeft(),
    };

    this.stage(data);
    const half = this.halves.indexOf(data);
    // The last check before EDMA gets an address, which nothing else would check.
    if (half < 0 || data.bytes.length > this.maxBytes) throw new Fault('DMA_FAILED');
    controller.prepareData(data, this.format, request.readTimeoutUs);
    controller.events.clear();
    channel.arm(
      this.buffer.address + half * this.maxBytes,
      data.bytes.length,
      this.format.thresholdBytes,
    );
    try {
      controller.send(command, R.DMATRIG);
      const dueAt = controller.port.now() + controller.wireUs(data.bytes.length);
      meanwhile();
      controller.events.spin(R.RSPDNE | ERRORS);
      transfer.check();
      await transfer.end(mover, dueAt);
      // DATDNE can come while the last FIFO-load is still on its way to memory.
      if (!channel.hasCompleted(LONGEST_SPIN_US)) throw new Fault('DMA_FAILED');
    } finally {
      channel.disarm();
    }
  }
}
