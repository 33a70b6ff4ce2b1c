import { MmcsdError } from '../../common/errors.js';
import { TurnQueue } from '../../common/turn-queue.js';
import type { Switches } from '../soc/board.js';
import type { Power } from '../soc/psc.js';
import { checkBus, checkRequest, checkWait } from './check-request.js';
import type { Controller } from './controller.js';
import type { Dma } from './dma-transfer.js';
import type { EdmaChannels } from './edma.js';
import type { FifoFormat } from './fifo.js';
import type { BusRequest, BusSettings, DataPhase, Host, HostInfo, Reply } from './host.js';
import type { KernelWatch } from './kernel-watch.js';
import { DATED } from './registers.js';
import { Sequencer } from './sequencer.js';

/** How often the latched DAT3 edge is looked at. People are slow, so this needs no interrupt. */
const EDGE_LOOK_US = 10_000;

const SKIPPED = { code: 'SKIPPED', controllerStatus: 0 } as const;

/** The queue in front of the controller. It overlaps each EDMA transfer with its neighbours' copies. */
export class DavinciHost implements Host {
  private readonly sequencer: Sequencer;
  /** Each call's data, if EDMA is to move it. */
  private readonly queue: TurnQueue<DataPhase> = new TurnQueue();
  /** Lets the last request go on to its copy and its caller. */
  private wakePrevious: (() => void) | undefined;
  private isDmaActive: boolean = false;
  private isPowered: boolean = true;
  private wasGood: boolean = true;
  private closing: Promise<void> | undefined;

  constructor(
    readonly info: HostInfo,
    private readonly controller: Controller,
    format: FifoFormat,
    private readonly dma: Dma | undefined,
    private readonly power: Power,
    private readonly watch?: KernelWatch,
    channels?: EdmaChannels,
  ) {
    this.sequencer = new Sequencer(controller, format, dma, channels);
  }

  now(): number {
    return this.controller.port.now();
  }

  async execute(request: BusRequest): Promise<Reply> {
    const { dma, queue, watch } = this;
    const data = checkRequest(request, this.info);
    const dmaData = data && dma?.canTransfer(data) ? data : undefined;
    this.checkOpen();
    const turn = queue.join(dmaData);
    let isGood = false;
    try {
      if (turn) await this.awaitTurn(turn);
      if (request.chained && !this.wasGood)
        return { startUs: this.now(), answers: [], fault: SKIPPED };
      if (!this.isPowered) await this.powerUp();
      watch?.check();
      let reply = await this.sequencer.run(request, this.onDmaStarted);
      if (watch) reply = watch.checkReply(reply);
      isGood = !reply.fault;
      return reply;
    } finally {
      this.wasGood = isGood;
      this.isDmaActive = false;
      this.releasePrevious();
      queue.leave();
      if (dma && dmaData) {
        if (queue.members[0]) await this.nextOnTheBus();
        dma.release(dmaData, isGood);
        this.stageNext();
      }
    }
  }

  configure(bus: BusSettings): Promise<BusSettings> {
    return this.call(async () => {
      checkBus(bus, this.info);
      await this.powerUp();
      this.watch?.check();
      const clockHz = Math.min(bus.clockHz, this.info.maxClockHz ?? Infinity);
      return this.controller.configure({ clockHz, width: bus.width });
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
      this.watch?.check();
      events.clear();
      controller.detectEdges(true);
      for (let left = us; left > 0 && !events.spin(DATED, 0); left = deadline - port.now()) {
        await port.sleepRealTime(Math.ceil(Math.min(left, EDGE_LOOK_US)));
        this.watch?.check();
      }
      controller.detectEdges(false);
      return events.spin(DATED, 0);
    });
  }

  readSwitches(): Promise<Switches> {
    return this.call(() => Promise.resolve(this.watch?.board.readSwitches?.() ?? {}));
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
      } catch (error) {
        if (error !== this.watch?.lost) throw error;
      } finally {
        try {
          this.controller.port.close();
        } finally {
          await this.watch?.board.giveBack?.();
        }
      }
    }));
  }

  /** Called once EDMA is at work, when the last request's copy and the next one's cost no bus time. */
  private readonly onDmaStarted = (): void => {
    this.isDmaActive = true;
    this.releasePrevious();
    this.stageNext();
  };

  /** The turn is waited for even if staging fails, since only the head may leave the queue. */
  private async awaitTurn(turn: Promise<void>): Promise<void> {
    try {
      this.stageNext();
    } finally {
      await turn;
    }
  }

  private nextOnTheBus(): Promise<void> {
    return new Promise((resolve) => (this.wakePrevious = resolve));
  }

  private releasePrevious(): void {
    this.wakePrevious?.();
    this.wakePrevious = undefined;
  }

  private stageNext(): void {
    const next = this.isDmaActive ? this.queue.members[1] : undefined;
    if (next) this.dma?.stage(next);
  }

  private checkOpen(): void {
    if (this.closing) throw new MmcsdError('CLOSED', 'the controller is closed; open it again');
  }

  private async call<T>(work: () => Promise<T>): Promise<T> {
    this.checkOpen();
    return this.queue.run(work);
  }

  private async powerUp(): Promise<void> {
    if (this.isPowered) return;
    this.watch?.askKernel();
    await this.power.psc.enable(this.power.module);
    this.isPowered = true;
    this.watch?.check();
    this.controller.configure(this.controller.bus);
  }

  private async gate(): Promise<void> {
    if (!this.isPowered) return;
    this.watch?.askKernel();
    this.watch?.check();
    this.controller.stopClock();
    this.isPowered = false;
    await this.power.psc.gate(this.power.module);
  }
}
