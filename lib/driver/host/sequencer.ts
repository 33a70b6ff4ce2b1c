import { ANSWERED, type Controller, ERRORS, HostFault } from './controller.js';
import { transferByCpu } from './cpu-transfer.js';
import type { Dma } from './dma-transfer.js';
import type { EdmaChannel, EdmaChannels } from './edma.js';
import { FifoFormat } from './fifo.js';
import type { Answer, BusRequest, Command, DataPhase, Reply } from './host.js';
import { isCounted, matches } from './host.js';
import * as R from './registers.js';
import { Transfer } from './transfer.js';

/** MMCTOR ends a wait for a response far sooner. This is for a controller that says nothing. */
const COMMAND_US = 50_000;
const REPEAT_US = 200;
/** A transfer's last event may follow its end, and must not reach the next transfer's set. */
const LAST_EVENT_US = 10;
const NO_WORDS: readonly number[] = [];
/** A card pulls DAT0 low two clocks after a response or a token, if it is going to. */
const BUSY_START_CLOCKS = 8;

/** Carries out one request's commands, each with its data and its busy period. */
export class Sequencer {
  private readonly format: FifoFormat;
  private readonly plainFormat: FifoFormat;
  /** The channel that takes the events of this request's CPU transfer. */
  private discarding: EdmaChannel | undefined;

  constructor(
    private readonly controller: Controller,
    format: FifoFormat,
    private readonly dma: Dma | undefined,
    /** Wanted without `dma` too, wherever EDMA is switched on. */
    private readonly channels: EdmaChannels | undefined = dma?.channels,
  ) {
    this.format = format.forCpu();
    this.plainFormat = new FifoFormat(format.capacityBytes).forCpu();
  }

  /** `onDmaStarted` is called once EDMA is at work, if it is used. */
  async run(request: BusRequest, onDmaStarted: () => void): Promise<Reply> {
    const { controller } = this;
    const { events, port } = controller;
    const { commands } = request;
    const startUs = port.now();
    let nowUs = startUs;
    let fault: Reply['fault'];
    const answers: Answer[] = [];
    let write: 'ended' | 'open' | 'unconfirmed' = 'ended';
    try {
      for (let at = 0, command; (command = commands[at]); at++) {
        const { data } = command;
        const answer = (answers[at] = { words: NO_WORDS, endUs: 0 });
        if (!command.whileBusy && controller.isBusy()) {
          await controller.waitWhileBusy(request.busyTimeoutUs, false);
        }
        if (data) {
          if (this.dma?.mayHaveStaleRequest && !(await this.dma.awaitIdle(controller)))
            throw new HostFault('DMA_FAILED');
          await this.transfer(
            new Transfer(controller, request, command, data, answer),
            onDmaStarted,
          );
          if (data.toCard && (events.seen & R.DATDNE) === 0) write = 'open';
          if (data.toCard && !data.stopFollows) await this.waitWhileBusy(request, false);
        } else {
          // After a write that has not ended, a late CRCWR or DATDNE is still that write's.
          events.clear(write === 'open' ? ERRORS | R.DATDNE : 0);
          controller.send(command, 0);
          if (!this.completesAtOnce(command, answer))
            await this.awaitCompletion(request, command, answer);
          if (write === 'open') write = this.hasWriteEnded() ? 'ended' : 'unconfirmed';
          if (command.expect && !matches(answer.words[0] ?? 0, command.expect))
            throw new HostFault('CARD_ERROR');
        }
        nowUs = answer.endUs = port.now();
      }
      if (write !== 'ended') throw new HostFault('WRITE_UNCONFIRMED');
    } catch (error) {
      if (!(error instanceof HostFault)) throw error;
      fault = { code: error.code, controllerStatus: events.seen };
      controller.reset();
      nowUs = (answers.at(-1) as Answer).endUs = port.now();
    }
    if (this.discarding) {
      port.delay(LAST_EVENT_US);
      this.discarding.disarm();
      this.discarding = undefined;
    }
    // Quick requests never sleep, so a long run of them must make room for other work.
    const yielding = events.yieldToEventLoop(nowUs);
    if (yielding) await yielding;
    return fault ? { startUs, answers, fault } : { startUs, answers };
  }

  private transfer(transfer: Transfer, onDmaStarted: () => void): Promise<void> {
    const { data } = transfer;
    if (this.dma?.canTransfer(data)) return this.dma.transfer(transfer, onDmaStarted);
    this.discarding = data.toCard ? this.channels?.tx : this.channels?.rx;
    this.discarding?.discardEvents();
    return transferByCpu(transfer, this.formatFor(data));
  }

  private formatFor(data: DataPhase): FifoFormat {
    const { format, plainFormat } = this;
    // Which lanes a short tail would use in the other formats is not documented.
    if (data.bytes.length % 4 !== 0) return plainFormat;
    // At the card's end, neither FIFOFUL nor DATDNE would announce what a burst leaves in the FIFO.
    const leavesSome = format.burstBytes < format.capacityBytes;
    return leavesSome && !data.toCard && !isCounted(data) ? plainFormat : format;
  }

  /** The usual end of a command, which needs no promise: a quick response, and nothing to follow. */
  private completesAtOnce(command: Command, answer: Answer): boolean {
    if (command.response === 'r1b' || !this.controller.events.spin(ANSWERED)) return false;
    this.takeResponse(command, answer);
    return !this.mustRepeat(command, answer);
  }

  private async awaitCompletion(
    request: BusRequest,
    command: Command,
    answer: Answer,
  ): Promise<void> {
    const { controller } = this;
    const { events, port } = controller;
    const deadline = port.now() + request.busyTimeoutUs;
    for (;;) {
      if (!events.spin(ANSWERED) && !(await events.wait(ANSWERED, port.now() + COMMAND_US))) {
        throw new HostFault('CONTROLLER_STALLED');
      }
      this.takeResponse(command, answer);
      if (command.response === 'r1b') await this.waitWhileBusy(request, true);
      if (!this.mustRepeat(command, answer)) return;
      if (port.now() > deadline) throw new HostFault('BUSY_TIMEOUT');
      await port.sleep(REPEAT_US);
      answer.words = NO_WORDS;
      events.clear();
      controller.send(command, 0);
    }
  }

  private takeResponse(command: Command, answer: Answer): void {
    const { controller } = this;
    const isSound = (controller.events.seen & (R.TOUTRS | R.CRCRS)) === 0;
    if (isSound) answer.words = controller.response(command.response);
    controller.checkErrors();
  }

  private mustRepeat({ repeatWhile }: Command, answer: Answer): boolean {
    return repeatWhile !== undefined && matches(answer.words[0] ?? 0, repeatWhile);
  }

  private waitWhileBusy(request: BusRequest, expectsBsydne: boolean): Promise<void> {
    const { controller } = this;
    controller.port.delay(controller.clocksUs(BUSY_START_CLOCKS));
    return controller.waitWhileBusy(request.busyTimeoutUs, expectsBsydne);
  }

  /** If it has not, the data logic is still waiting for a block's end, or for more blocks. */
  private hasWriteEnded(): boolean {
    const { controller } = this;
    const hasEnded = (controller.events.refresh() & R.DATDNE) !== 0;
    controller.checkErrors();
    if (!hasEnded) controller.reset();
    return hasEnded;
  }
}
