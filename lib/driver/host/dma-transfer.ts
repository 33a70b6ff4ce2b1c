// SPRUE30B 3.3, 3.5, 3.7 and 3.9: EDMA moves the data, through one half of the DMA buffer while the
// CPU fills or empties the other.
import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import type { DmaBuffer } from '../port/port.js';
import { type Controller, ERRORS, HostFault } from './controller.js';
import { CCNT_MAX, type EdmaChannel, type EdmaChannels } from './edma.js';
import type { FifoFormat } from './fifo.js';
import { type DataPhase, isCounted } from './host.js';
import * as R from './registers.js';
import type { DataPath, Transfer } from './transfer.js';

/** Larger requests gain nothing on the bus, and make progress and cancelling coarse. */
export const LARGEST_REQUEST_BYTES = MIB;
const LOOK_US = 50_000;
/** The completion bit comes well within this, unless EDMA is crowded or a kernel has taken it. */
const COMPLETION_US = 200;
/** Leaves other channels' long transfers the time to pause. */
const DRAIN_US = 100_000;

/** A half of the DMA buffer. */
interface BufferHalf {
  readonly offset: number;
  holds: DataPhase | undefined;
}

function dataPathOf(channel: EdmaChannel, { thresholdBytes }: FifoFormat): DataPath {
  return {
    lookUs: LOOK_US,
    stalled: 'DMA_FAILED',
    left: () => channel.eventsLeft(),
    unattendedBytes: thresholdBytes,
  };
}

async function awaitDrained({ events, port }: Controller, channel: EdmaChannel): Promise<void> {
  const isOver = (us: number): boolean => channel.hasCompleted(0) || channel.hasDrained(us >> 1);
  if (!(await events.repeat(isOver, port.now() + DRAIN_US, 0))) throw new HostFault('DMA_FAILED');
}

export class Dma {
  readonly maxBytes: number;
  /** A failed transfer's last request may yet use the FIFO, and pass for the next one's completion. */
  mayHaveStaleRequest: boolean = false;
  private readonly low: BufferHalf;
  private readonly high: BufferHalf;
  private readonly paths: { readonly rx: DataPath; readonly tx: DataPath };

  constructor(
    readonly channels: EdmaChannels,
    private readonly buffer: DmaBuffer,
    private readonly format: FifoFormat,
  ) {
    const most = Math.min(
      buffer.bytes / 2,
      CCNT_MAX * format.thresholdBytes,
      LARGEST_REQUEST_BYTES,
    );
    this.maxBytes = most - (most % SECTOR_BYTES);
    this.low = { offset: 0, holds: undefined };
    this.high = { offset: this.maxBytes, holds: undefined };
    this.paths = { rx: dataPathOf(channels.rx, format), tx: dataPathOf(channels.tx, format) };
  }

  /** A part of a threshold raises no event, and an uncounted transfer raises too many. */
  canTransfer(data: DataPhase): boolean {
    return data.blockBytes % SECTOR_BYTES === 0 && isCounted(data) && !data.settleUs;
  }

  /** Gives `data` a half of the buffer if one is free, and copies it there if it is to be written. */
  stage(data: DataPhase): BufferHalf | undefined {
    const half = this.halfWith(data) ?? this.halfWith(undefined);
    if (!half || half.holds) return half;
    if (data.toCard) this.buffer.copyIn(half.offset, data.bytes);
    half.holds = data;
    return half;
  }

  /** Frees the half that `data` holds, first copying out what was read if `isGood`. */
  release(data: DataPhase, isGood: boolean): void {
    const half = this.halfWith(data);
    if (!half) return;
    half.holds = undefined;
    if (isGood && !data.toCard) this.buffer.copyOut(half.offset, data.bytes);
  }

  /** `onDmaStarted` is called once the bus is at work. */
  async transfer(transfer: Transfer, onDmaStarted: () => void): Promise<void> {
    const { controller, command, data, request } = transfer;
    const { events } = controller;
    const { length } = data.bytes;
    const channel = data.toCard ? this.channels.tx : this.channels.rx;
    const half = this.stage(data);
    // The last check before EDMA gets an address, which nothing else would check.
    if (!half || length > this.maxBytes) throw new HostFault('DMA_FAILED');
    controller.prepareData(data, this.format, request.readTimeoutUs);
    events.clear();
    channel.arm(this.buffer.address + half.offset, length, this.format.thresholdBytes);
    try {
      controller.send(command, R.DMATRIG);
      const path = data.toCard ? this.paths.tx : this.paths.rx;
      onDmaStarted();
      events.spin(R.RSPDNE | ERRORS);
      // One wait is nearly always enough, and each async call costs 6,000 instructions on QuickJS.
      if (!transfer.isDone()) await transfer.pause(transfer.endMask, path);
      if (!transfer.isDone()) await transfer.end(path);
      // DATDNE can come while the last FIFO-load is still on its way to memory.
      if (!channel.hasCompleted(COMPLETION_US)) await awaitDrained(controller, channel);
    } catch (error) {
      channel.disarm();
      this.mayHaveStaleRequest = true;
      if (error instanceof HostFault) await this.awaitIdle(controller);
      throw error;
    }
    channel.disarm();
  }

  /** Resolves to whether the last failed transfer has left nothing behind. */
  async awaitIdle({ events, port }: Controller): Promise<boolean> {
    const isIdle = (us: number): boolean => this.channels.rx.isEngineIdle(us);
    this.mayHaveStaleRequest = !(await events.repeat(isIdle, port.now() + DRAIN_US, 0));
    return !this.mayHaveStaleRequest;
  }

  private halfWith(data: DataPhase | undefined): BufferHalf | undefined {
    if (this.low.holds === data) return this.low;
    return this.high.holds === data ? this.high : undefined;
  }
}
