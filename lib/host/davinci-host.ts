import { MmcsdError } from '../errors.js';
import type { Psc } from '../soc/psc.js';
import { checkBus, checkRequest, checkWait } from './check-request.js';
import type { Controller } from './controller.js';
import type { Dma } from './dma-transfer.js';
import type { FifoFormat } from './fifo.js';
import {
  type BusRequest,
  type BusSettings,
  dataOf,
  type DataPhase,
  type Host,
  type HostInfo,
  type Reply,
} from './host.js';
import { DATED } from './registers.js';
import { Sequencer } from './sequencer.js';

/** How often the latched DAT3 edge is looked at. People are slow, so this needs no interrupt. */
const EDGE_LOOK_US = 10_000;

interface Task {
  /** Its data, if EDMA is to move it. */
  readonly dmaData?: DataPhase;
  /** Does the work, and returns what hands over the result. */
  run(): Promise<() => void>;
  reject(error: unknown): void;
}

export interface Power {
  readonly psc: Psc;
  readonly module: number;
  /** Whether the module's clock was running before the driver came. */
  readonly wasEnabled: boolean;
}

/** The queue in front of the controller. It overlaps each EDMA transfer with its neighbours' copies. */
export class DavinciHost implements Host {
  private readonly sequencer: Sequencer;
  private readonly queue: Task[] = [];
  /** Hands over the last result. For a read by EDMA, it waits until the bus is busy again. */
  private deliver: (() => void) | undefined;
  private isRunning: boolean = false;
  private isDmaActive: boolean = false;
  private isPowered: boolean = true;
  private lastFailed: boolean = false;
  private closing: Promise<void> | undefined;

  constructor(
    readonly info: HostInfo,
    private readonly controller: Controller,
    format: FifoFormat,
    private readonly dma: Dma | undefined,
    private readonly power: Power,
  ) {
    this.sequencer = new Sequencer(controller, format, dma);
  }

  now(): number {
    return this.controller.port.now();
  }

  execute(request: BusRequest): Promise<Reply> {
    return new Promise((resolve, reject) => {
      checkRequest(request, this.info);
      const data = dataOf(request);
      const dmaData = data && this.dma?.suits(data) ? data : undefined;
      const run = async (): Promise<() => void> => {
        const reply = await this.perform(request, dmaData);
        return () => {
          try {
            if (dmaData) this.dma?.release(dmaData, !reply.fault);
            resolve(reply);
          } catch (error) {
            reject(error);
          }
        };
      };
      this.enqueue({ dmaData, run, reject });
    });
  }

  configure(bus: BusSettings): Promise<BusSettings> {
    return this.call(async () => {
      checkBus(bus, this.info);
      await this.powerUp();
      return this.controller.configure(bus);
    });
  }

  sleep(us: number): Promise<void> {
    return this.call(() => {
      checkWait(us);
      return this.controller.port.sleep(us);
    });
  }

  watchSlot(us: number): Promise<boolean> {
    return this.call(async () => {
      checkWait(us);
      await this.powerUp();
      const { controller } = this;
      const { events, port } = controller;
      const deadline = port.now() + us;
      events.clear();
      controller.detectEdges(true);
      for (let left = us; left > 0 && !events.spin(DATED, 0); left = deadline - port.now()) {
        await port.linger(Math.ceil(Math.min(left, EDGE_LOOK_US)));
      }
      controller.detectEdges(false);
      return events.spin(DATED, 0);
    });
  }

  powerDown(): Promise<void> {
    return this.call(() => this.gate());
  }

  close(): Promise<void> {
    return (this.closing ??= this.call(async () => {
      try {
        // Whoever had the clock running, the kernel for one, may count on it.
        if (!this.power.wasEnabled) await this.gate();
        else await this.powerUp();
      } finally {
        this.controller.port.close();
      }
    }));
  }

  private async perform(request: BusRequest, dmaData: DataPhase | undefined): Promise<Reply> {
    if (request.chained && this.lastFailed) {
      return { startUs: this.now(), answers: [], fault: { code: 'SKIPPED', controllerStatus: 0 } };
    }
    this.lastFailed = true;
    try {
      if (!this.isPowered) await this.powerUp();
      // Quick requests never sleep, so a long run of them must make room for other work.
      const pause = this.controller.events.breathe(this.now());
      if (pause) await pause;
      const reply = await this.sequencer.run(request, this.overlap);
      this.lastFailed = reply.fault !== undefined;
      return reply;
    } catch (error) {
      if (dmaData) this.dma?.release(dmaData, false);
      throw error;
    } finally {
      this.isDmaActive = false;
    }
  }

  /** The copies that can be made while EDMA works: the last request's out, the next one's in. */
  private readonly overlap = (): void => {
    this.isDmaActive = true;
    this.handOver();
    const next = this.queue[0]?.dmaData;
    if (next) this.dma?.stage(next);
  };

  private handOver(): void {
    const { deliver } = this;
    this.deliver = undefined;
    deliver?.();
  }

  private call<T>(work: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const run = async (): Promise<() => void> => {
        const result = await work();
        return () => resolve(result);
      };
      this.enqueue({ run, reject });
    });
  }

  private enqueue(task: Task): void {
    if (this.closing) throw new MmcsdError('CLOSED', 'the controller is closed; open it again');
    this.queue.push(task);
    if (this.isDmaActive) this.overlap();
    else if (!this.isRunning) void this.drain();
  }

  private async drain(): Promise<void> {
    this.isRunning = true;
    for (let task; (task = this.queue.shift());) {
      try {
        const deliver = await task.run();
        this.handOver();
        this.deliver = deliver;
        if (!task.dmaData || task.dmaData.toCard || !this.queue[0]?.dmaData) this.handOver();
      } catch (error) {
        this.handOver();
        task.reject(error);
      }
    }
    this.isRunning = false;
  }

  private async powerUp(): Promise<void> {
    if (this.isPowered) return;
    await this.power.psc.enable(this.power.module);
    this.isPowered = true;
    this.controller.configure(this.controller.bus);
  }

  private async gate(): Promise<void> {
    if (!this.isPowered) return;
    this.controller.stopClock();
    this.isPowered = false;
    await this.power.psc.gate(this.power.module);
  }
}
