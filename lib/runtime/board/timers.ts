import { native } from './native.js';

/** With 0, only lets other work run. */
export function sleep(us: number): Promise<void> {
  return new Promise((resolve) => native.after(us, resolve));
}

type Callback = (...args: unknown[]) => void;

/** All timers share one native watch, however many a script makes. The earliest is first. */
const queue: Timer[] = [];
let watch = 0;

function arm(): void {
  native.cancel(watch);
  const [first] = queue;
  if (!first) return;
  const us = Math.ceil((first.dueMs - native.clockMs()) * 1000);
  const isNeeded = queue.some((timer) => timer.hasRef());
  watch = native[isNeeded ? 'after' : 'afterUnref'](us, () => first.fire());
}

/** Node's `Timeout`. */
class Timer {
  dueMs: number = 0;
  private keepsAlive: boolean = true;

  constructor(
    private readonly callback: Callback,
    private readonly ms: number,
    private readonly args: unknown[],
    private readonly repeats: boolean = false,
  ) {
    if (typeof callback !== 'function') throw new TypeError("a timer's callback is no function");
    this.refresh();
  }

  refresh(): this {
    this.leaveQueue();
    this.dueMs = native.clockMs() + this.ms;
    queue.splice(queue.findLastIndex(({ dueMs }) => dueMs <= this.dueMs) + 1, 0, this);
    arm();
    return this;
  }

  close(): void {
    this.leaveQueue();
    arm();
  }

  fire(): void {
    if (this.repeats) this.refresh();
    else this.close();
    this.callback(...this.args);
  }

  hasRef(): boolean {
    return this.keepsAlive;
  }

  ref(): this {
    return this.keepAlive(true);
  }

  unref(): this {
    return this.keepAlive(false);
  }

  private keepAlive(keepsAlive: boolean): this {
    this.keepsAlive = keepsAlive;
    arm();
    return this;
  }

  private leaveQueue(): void {
    const at = queue.indexOf(this);
    if (at >= 0) queue.splice(at, 1);
  }
}

/** As on Node, any delay that is out of range counts as 1 ms. */
function delay(ms: unknown): number {
  return Number(ms) >= 1 && Number(ms) < 2 ** 31 ? Number(ms) : 1;
}

function clear(timer: unknown): void {
  if (timer instanceof Timer) timer.close();
}

export const timers = {
  setTimeout: (callback: Callback, ms?: number, ...args: unknown[]): Timer =>
    new Timer(callback, delay(ms), args),
  setInterval: (callback: Callback, ms?: number, ...args: unknown[]): Timer =>
    new Timer(callback, delay(ms), args, true),
  setImmediate: (callback: Callback, ...args: unknown[]): Timer => new Timer(callback, 0, args),
  clearTimeout: clear,
  clearInterval: clear,
  clearImmediate: clear,
};
