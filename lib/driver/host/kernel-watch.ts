import { asMmcsdError, MmcsdError } from '../../common/errors.js';
import type { Board } from '../soc/board.js';
import type { FunctionClock } from '../soc/bring-up.js';
import type { Power } from '../soc/psc.js';
import type { Controller } from './controller.js';
import type { Reply } from './host.js';

/** Notices what the kernel does behind an open card: binding its driver, or changing the clock. */
export class KernelWatch {
  /** Set once the controller is another driver's. Nothing may touch it from then on. */
  lost: MmcsdError | undefined;
  /** The new function clock, until a reply has told of it. */
  changedHz: number | undefined;

  constructor(
    private readonly controller: Controller,
    private readonly clock: FunctionClock,
    private readonly power: Power,
    readonly board: Board,
  ) {}

  /** For each request, so it only reads registers unless one of them has changed. */
  check(): void {
    const { controller, clock, power } = this;
    if (this.lost) throw this.lost;
    if (!power.psc.isEnabled(power.module) || !controller.isAsWeLeftIt()) {
      this.askKernel();
      const message =
        "something else, such as the kernel's driver, has used the controller while the card was open, so this driver has stopped; check the card's contents, and open it again";
      throw (this.lost = new MmcsdError('CONTROLLER_BUSY', message));
    }
    if (clock.hasChanged()) controller.followFunctionClock((this.changedHz = clock.read()));
  }

  /** Slower than `check`, but needs no clock on the controller, and sees a probe as it begins. */
  askKernel(): void {
    if (this.lost) throw this.lost;
    try {
      this.board.checkStillOurs?.();
    } catch (error) {
      throw (this.lost = asMmcsdError(error));
    }
  }

  /** A request that the kernel's driver cut into must not count as done, nor as the card's fault. */
  checkReply(reply: Reply): Reply {
    if (reply.fault) this.askKernel();
    this.check();
    const { changedHz } = this;
    if (changedHz === undefined) return reply;
    this.changedHz = undefined;
    return { ...reply, functionClockHz: changedHz };
  }
}
