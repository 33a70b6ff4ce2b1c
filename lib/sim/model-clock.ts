import { setImmediate, setTimeout } from 'node:timers/promises';
import type { Timers } from '../driver/port/port.js';
import type { ModelBinding } from './binding.js';

/** In real time, the model moves in steps this long, and makes up no more lost time than this. */
const PACE_NS = 10e6;

interface Waiter {
  readonly untilNs: number;
  readonly wantsInterrupt: boolean;
  readonly resolve: (interrupted: boolean) => void;
}

/** Moves modelled time while anyone waits for it. Waits at the same time overlap, as real ones do. */
export class ModelClock implements Timers {
  readonly #model: ModelBinding;
  readonly #realTime: boolean;
  readonly #waiters = new Set<Waiter>();
  #running = false;
  #stopped = false;
  /** Modelled time less the wall clock's, when the two are in step. */
  #offsetNs = -Infinity;

  constructor(model: ModelBinding, realTime: boolean) {
    this.#model = model;
    this.#realTime = realTime;
  }

  async sleep(us: number): Promise<void> {
    await this.#wait(us, false);
  }

  async sleepRealTime(us: number): Promise<void> {
    await Promise.all([this.#wait(us, false), setTimeout(Math.ceil(us / 1000))]);
  }

  awaitInterrupt(timeoutUs: number): Promise<boolean> {
    return this.#wait(timeoutUs, true);
  }

  /** Ends every wait, and leaves the model alone from now on. */
  stop(): void {
    this.#stopped = true;
    for (const waiter of this.#waiters) waiter.resolve(false);
    this.#waiters.clear();
  }

  #wait(us: number, wantsInterrupt: boolean): Promise<boolean> {
    if (this.#stopped) return setImmediate(false);
    // Even yielding takes a microsecond, so that a loop with a deadline reaches it.
    const untilNs = this.#model.nowNs() + Math.ceil((us > 1 ? us : 1) * 1000);
    return new Promise((resolve) => {
      this.#waiters.add({ untilNs, wantsInterrupt, resolve });
      if (!this.#running) void this.#run();
    });
  }

  async #run(): Promise<void> {
    this.#running = true;
    while (this.#waiters.size > 0) {
      const aheadMs = this.#realTime ? this.#aheadNs() / 1e6 : 0;
      await (aheadMs >= 1 ? setTimeout(aheadMs) : setImmediate());
      if (!this.#stopped) this.#step();
    }
    this.#running = false;
  }

  #aheadNs(): number {
    const offsetNs = this.#model.nowNs() - performance.now() * 1e6;
    if (this.#offsetNs === -Infinity) this.#offsetNs = offsetNs;
    this.#offsetNs = Math.min(this.#offsetNs, offsetNs + PACE_NS);
    return offsetNs - this.#offsetNs;
  }

  #step(): void {
    const waiters = [...this.#waiters];
    const listening = waiters.some((waiter) => waiter.wantsInterrupt);
    const limitNs = this.#realTime ? this.#model.nowNs() + PACE_NS : Infinity;
    this.#model.run(Math.min(limitNs, ...waiters.map((waiter) => waiter.untilNs)), listening);

    const fired = listening && this.#model.takeInterrupt();
    const nowNs = this.#model.nowNs();
    for (const waiter of waiters) {
      const interrupted = fired && waiter.wantsInterrupt;
      if (!interrupted && waiter.untilNs > nowNs) continue;
      this.#waiters.delete(waiter);
      waiter.resolve(interrupted);
    }
  }
}
