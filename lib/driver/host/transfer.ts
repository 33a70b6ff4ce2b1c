import { ANSWERED, type Controller, ERRORS, HostFault } from './controller.js';
import type { Answer, BusRequest, Command, DataPhase, FaultCode } from './host.js';
import { matches } from './host.js';
import * as R from './registers.js';

/** Longer than the last FIFO-load, its CRC and the card's token take on one line. */
const TAIL_CLOCKS = 700;
/** How long a card gets to finish a write by itself, before the stop command prompts it. */
const FINISH_US = 300;

/** How data gets through the FIFO, as far as a wait needs to know. */
export interface DataPath {
  /** The longest sleep between two looks at `left`. */
  readonly lookUs: number;
  /** How much is still to move, in any unit. */
  left(): number;
  /** The bytes in that unit, if they move while the CPU sleeps; otherwise 0. */
  readonly unattendedBytes: number;
  /** Whose fault it is if the FIFO is left waiting to be served. */
  readonly stalled: FaultCode;
}

/** A data command under way: the waits and checks that CPU and EDMA transfers share. */
export class Transfer {
  private isAnswered: boolean = false;
  private lastLeft: number = -1;
  private deadline: number = 0;

  constructor(
    readonly controller: Controller,
    readonly request: BusRequest,
    readonly command: Command,
    readonly data: DataPhase,
    private readonly answer: Answer,
  ) {}

  /**
   * Takes the response once it has come, and throws any fault. Nothing waits for the response alone,
   * since read data can fill the FIFO and stop the clock before it ends.
   */
  check(): void {
    const { controller, command } = this;
    if (!this.isAnswered && (controller.events.seen & ANSWERED) === R.RSPDNE) {
      this.isAnswered = true;
      this.answer.words = controller.response(command.response);
      if (command.expect && !matches(this.answer.words[0] ?? 0, command.expect)) {
        throw new HostFault('CARD_ERROR');
      }
    }
    controller.checkErrors();
  }

  /** One bounded wait for a bit of `mask`, to be followed by `check`. It throws if data has stopped. */
  pause(mask: number, path: DataPath): Promise<unknown> {
    const { controller, data, request } = this;
    const now = controller.port.now();
    const left = path.left();
    if (left !== this.lastLeft) {
      const cardUs = data.toCard ? request.busyTimeoutUs : request.readTimeoutUs;
      this.deadline = now + cardUs + controller.clocksUs(8 * data.blockBytes + TAIL_CLOCKS);
      this.lastLeft = left;
    } else if (now >= this.deadline) {
      throw new HostFault(this.timeoutCause(path));
    }
    const wake = mask | ERRORS | (this.isAnswered ? 0 : R.RSPDNE);
    // No card beats the wire, so a poll can sleep this long and lose nothing, however slow the card.
    const dueAt = path.unattendedBytes ? now + controller.wireUs(left * path.unattendedBytes) : now;
    const look = Math.min(this.deadline, dueAt + path.lookUs);
    return controller.events.wait(wake, look, this.isAnswered ? dueAt : 0);
  }

  /** The events that end a counted transfer. */
  get endMask(): number {
    // Some SanDisk cards finish a multi-block write only after CMD12 (SPRUE30B 2.9.7.8).
    return this.data.toCard && this.data.stopFollows ? R.DATDNE | R.TRNDNE : R.DATDNE;
  }

  /** True once every block has passed its CRC, so that `end` has nothing to wait for. */
  isDone(): boolean {
    this.check();
    return this.isAnswered && (this.controller.events.seen & R.DATDNE) !== 0;
  }

  /** Waits for the end of a counted transfer. */
  async end(path: DataPath): Promise<void> {
    const { endMask } = this;
    const { events } = this.controller;
    this.check();
    while ((events.seen & endMask) === 0) {
      await this.pause(endMask, path);
      this.check();
    }
    if ((events.seen & R.DATDNE) === 0) await this.waitForLastBlock(FINISH_US);
    else this.checkAnswered();
  }

  /** With no DATDNE to come, gives the last block the time to pass or fail its CRC. */
  async waitForLastBlock(extraUs: number): Promise<void> {
    const { events, port } = this.controller;
    const deadline = port.now() + this.controller.clocksUs(TAIL_CLOCKS) + extraUs;
    if (!events.spin(R.DATDNE | ERRORS)) await events.wait(R.DATDNE | ERRORS, deadline);
    this.checkAnswered();
  }

  /** A short block can be over before its command's response is. */
  private checkAnswered(): void {
    const { controller } = this;
    if (!this.isAnswered)
      controller.events.spin(R.RSPDNE | ERRORS, controller.clocksUs(TAIL_CLOCKS));
    this.check();
    if (!this.isAnswered) throw new HostFault('CONTROLLER_STALLED');
  }

  private timeoutCause(path: DataPath): FaultCode {
    const levels = this.controller.registers.read(R.MMCST1);
    if (!this.data.toCard && levels & R.FIFOFUL) return path.stalled;
    if (!this.isAnswered) return 'CONTROLLER_STALLED';
    if (!this.data.toCard) return 'DATA_TIMEOUT';
    if (levels & R.BUSY) return 'BUSY_TIMEOUT';
    return levels & R.FIFOEMP && path.left() > 0 ? path.stalled : 'WRITE_TIMEOUT';
  }
}
