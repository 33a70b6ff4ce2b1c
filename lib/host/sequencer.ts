import { type Controller, ERRORS } from './controller.js';
import { transferByCpu } from './cpu-transfer.js';
import type { Dma } from './dma-transfer.js';
import { Fault } from './fault.js';
import { FifoFormat } from './fifo.js';
import {
  type Answer,
  type BusRequest,
  type Command,
  type DataPhase,
  matches,
  type Reply,
} from './host.js';
import * as R from './registers.js';
import { Transfer } from './transfer.js';

/** MMCTOR ends a wait for a response far sooner. This is for a controller that says nothing. */
const COMMAND_US = 50_000;
const REPEAT_US = 200;
/** A card pulls DAT0 low two clocks after a response or a token, if it is going to. */
const BUSY_START_CLOCKS = 8;

/** Carries out one request's commands, each with its data and its busy period. */
export class Sequencer {
  private readonly plainFormat: FifoFormat;

  constructor(
    private readonly controller: Controller,
    private readonly format: FifoFormat,
    private readonly dma: Dma | undefined,
  ) {
    this.plainFormat = new FifoFormat(format.capacityBytes);
  }

  /** `meanwhile` is called once EDMA is at work, if it is used. */
  async run(request: BusRequest, meanwhile: () => void): Promise<Reply> {
    const { controller } = this;
    const { events, port } = controller;
    const startUs = port.now();
    const answers: Answer[] = [];
    let answer: Answer = { words: [], endUs: startUs };
    let write: 'ended' | 'open' | 'unconfirmed' = 'ended';
    try {
      for (const command of request.commands) {
        const { data } = command;
        answers.push((answer = { words: [], endUs: startUs }));
        if (!command.whileBusy && controller.isBusy()) {
          await controller.waitWhileBusy(request.busyTimeoutUs, false);
        }
        if (data) {
          await this.transfer(new Transfer(controller, request, command, data, answer), meanwhile);
          if (data.toCard && (events.seen & R.DATDNE) === 0) write = 'open';
          if (data.toCard && !data.stopFollows) await this.outlastBusy(request, false);
        } else if (write === 'open') {
          // A late CRCWR or DATDNE is still that write's.
          events.seen = events.refresh() & (ERRORS | R.DATDNE);
          await this.command(request, command, answer);
          write = this.hasWriteEnded() ? 'ended' : 'unconfirmed';
        } else {
          events.clear();
          await this.command(request, command, answer);
        }
        answer.endUs = port.now();
      }
      if (write !== 'ended') throw new Fault('WRITE_UNCONFIRMED');
      return { startUs, answers };
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      const fault = { code: error.code, controllerStatus: events.seen };
      controller.reset();
      answer.endUs = port.now();
      return { startUs, answers, fault };
    }
  }

  private transfer(transfer: Transfer, meanwhile: () => void): Promise<void> {
    const { data } = transfer;
    if (this.dma?.suits(data)) return this.dma.transfer(transfer, meanwhile);
    return transferByCpu(transfer, this.formatFor(data));
  }

  /** Which lanes a short tail would use in the other formats is not documented. */
  private formatFor(data: DataPhase): FifoFormat {
    return data.bytes.length % 4 === 0 ? this.format : this.plainFormat;
  }

  private async command(request: BusRequest, command: Command, answer: Answer): Promise<void> {
    const { controller } = this;
    const { events, port } = controller;
    const { expect, repeatWhile } = command;
    const over = R.RSPDNE | R.TOUTRS | R.CRCRS;
    let deadline: number | undefined;
    for (;;) {
      controller.send(command, 0);
      if (!events.spin(over) && !(await events.wait(over, port.now() + COMMAND_US))) {
        throw new Fault('CONTROLLER_STALLED');
      }
      if ((events.seen & (R.TOUTRS | R.CRCRS)) === 0)
        answer.words = controller.response(command.response);
      controller.checkErrors();
      if (command.response === 'r1b') await this.outlastBusy(request, true);
      if (!repeatWhile || !matches(answer.words[0] ?? 0, repeatWhile)) break;
      deadline ??= port.now() + request.busyTimeoutUs;
      if (port.now() > deadline) throw new Fault('BUSY_TIMEOUT');
      await port.sleep(REPEAT_US);
      answer.words = [];
      events.clear();
    }
    if (expect && !matches(answer.words[0] ?? 0, expect)) throw new Fault('CARD_ERROR');
  }

  private outlastBusy(request: BusRequest, expectsBsydne: boolean): Promise<void> {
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
