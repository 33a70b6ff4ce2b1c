import type { Interrupt, Port, Registers } from '../port/port.js';
import { MMCIM, MMCST0 } from './registers.js';

/** Longer than a command takes at full speed, and shorter than going to sleep and waking. */
const BRIEF_SPIN_US = 40;
/** With a FIFO-load or a copy on top, the event loop still waits only about a millisecond. */
const SLICE_US = 500;
/** A poll that is this far overdue starts to sleep between looks. */
const BUSY_POLL_US = 20_000;
const POLL_SLEEP_US = 1000;
const JUST_NOW = -1;

/** The one reader of MMCST0. Each read destroys the events in it, so they are gathered here. */
export class Events {
  /** Every event since `clear`. */
  seen: number = 0;
  /** When other work last had a turn. `JUST_NOW` spares a look at the clock after a sleep. */
  private yieldedAt: number = 0;

  constructor(
    private readonly port: Port,
    private readonly registers: Registers,
    /** Without one, waits poll. */
    public interrupt: Interrupt | undefined,
  ) {}

  /** Forgets all events so far, but those of `kept`. */
  clear(kept: number = 0): void {
    this.seen = (this.seen | this.registers.read(MMCST0)) & kept;
  }

  /** Looks for a bit of `mask` without sleeping, and tells whether one has been seen. */
  spin(mask: number, us: number = BRIEF_SPIN_US): boolean {
    if ((this.seen & mask) === 0) this.seen |= this.registers.pollEvents(MMCST0, mask, us);
    return (this.seen & mask) !== 0;
  }

  /** Gathers whatever has happened by now. */
  refresh(): number {
    return (this.seen |= this.registers.read(MMCST0));
  }

  /** Like `spin`, but lets other work run. A poll may give up shortly before `dueAt`. */
  async wait(mask: number, deadline: number, dueAt: number = 0): Promise<boolean> {
    const { interrupt, port } = this;
    if (!interrupt) return this.poll(mask, deadline, dueAt);
    // Only a change from 0 to 1 is sure to interrupt, so unmask first and look afterwards.
    this.registers.write(MMCIM, mask);
    for (;;) {
      interrupt.enable();
      if (this.refresh() & mask) break;
      const left = deadline - port.now();
      if (left <= 0) break;
      this.yieldedAt = JUST_NOW;
      await interrupt.wait(Math.ceil(left));
      if (this.refresh() & mask) break;
    }
    this.registers.write(MMCIM, 0);
    return (this.seen & mask) !== 0;
  }

  /** A promise to await if spinning has kept other work waiting for long enough. */
  yieldToEventLoop(now: number): Promise<void> | undefined {
    if (this.yieldedAt === JUST_NOW) this.yieldedAt = now;
    if (now - this.yieldedAt < SLICE_US) return undefined;
    this.yieldedAt = now;
    return this.port.sleep(0);
  }

  /**
   * Repeats `look` until it succeeds or the deadline passes, sleeping where that loses little. Well
   * before `dueAt` it only sleeps until nearly then and looks once, so the caller can estimate anew.
   */
  async repeat(
    look: (spinUs: number) => boolean,
    deadline: number,
    dueAt: number,
  ): Promise<boolean> {
    const { port } = this;
    let now = port.now();
    const earlyUs = Math.floor(Math.min(dueAt, deadline) - now);
    if (earlyUs > 3 * POLL_SLEEP_US) {
      await port.sleep(earlyUs - 2 * POLL_SLEEP_US);
      return look(0);
    }
    const busyPollUntil = Math.max(now, dueAt) + BUSY_POLL_US;
    for (;;) {
      if (now > busyPollUntil) await port.sleep(POLL_SLEEP_US);
      else await this.yieldToEventLoop(now);
      const isLate = port.now() >= deadline;
      if (look(isLate || now > busyPollUntil ? 0 : SLICE_US)) return true;
      if (isLate) return false;
      now = port.now();
    }
  }

  private poll(mask: number, deadline: number, dueAt: number): Promise<boolean> | boolean {
    return this.spin(mask, 0) || this.repeat((us) => this.spin(mask, us), deadline, dueAt);
  }
}
