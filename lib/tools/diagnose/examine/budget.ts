import { type Cancellation, MmcsdError, throwIfAborted } from '../../../common/errors.js';
import { CHANGING } from '../../../driver/card/protocol/commands.js';
import type { BusRequest, Host, Reply } from '../../../driver/host/host.js';

/** Unlocking sends a block, and changes nothing that outlasts power. */
const LOCK_UNLOCK = 42;
const LEAST_WAIT_US = 1000;
/** Well within the shortest time for which a link may be silent. */
const PAUSE_STEP_US = 250_000;

/** The time that a diagnosis may take, on the board's clock. */
export class TimeBudget {
  private deadlineUs: number;

  constructor(
    private readonly host: Host,
    readonly totalMs: number,
  ) {
    this.deadlineUs = host.now() + 1000 * totalMs;
  }

  get leftUs(): number {
    return this.deadlineUs - this.host.now();
  }

  /** Waits for trouble to pass, for no more than a tenth of what is left. */
  async pause(us: number): Promise<void> {
    const mostUs = Math.floor(Math.min(us, this.leftUs / 10));
    for (let doneUs = 0; doneUs < mostUs; doneUs += PAUSE_STEP_US)
      await this.host.sleep(Math.min(mostUs - doneUs, PAUSE_STEP_US));
  }

  extend(us: number): void {
    this.deadlineUs += us;
  }

  /** The host, made unable to change the card or to wait past the deadline. */
  guard(signal: Cancellation | undefined): Host {
    const { host } = this;
    const check = (): void => {
      throwIfAborted(signal);
      if (this.leftUs > 0) return;
      const message = `the time budget of ${this.totalMs / 1000} s ran out before there was a verdict; allow more`;
      throw new MmcsdError('ABORTED', message);
    };
    const within = (us: number): number =>
      Math.min(us, Math.max(Math.ceil(this.leftUs), LEAST_WAIT_US));
    const execute = async (request: BusRequest): Promise<Reply> => {
      check();
      for (const { index, data } of request.commands) {
        if (CHANGING.has(index) || (data?.toCard && index !== LOCK_UNLOCK))
          throw new MmcsdError('DRIVER_ERROR', `a diagnosis tried CMD${index}; please report it`);
      }
      const reply = await host.execute({
        ...request,
        readTimeoutUs: within(request.readTimeoutUs),
        busyTimeoutUs: within(request.busyTimeoutUs),
      });
      // A wait that was cut short says nothing about the card.
      if (reply.fault) check();
      return reply;
    };
    return {
      info: host.info,
      execute,
      configure: (bus) => host.configure(bus),
      sleep: (us) => host.sleep(within(us)),
      watchSlot: (us) => host.watchSlot(within(us)),
      readSwitches: () => host.readSwitches(),
      powerDown: () => host.powerDown(),
      now: () => host.now(),
      close: () => host.close(),
    };
  }
}
