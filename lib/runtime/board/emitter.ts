type Listener = (...args: never[]) => unknown;

/** As much of Node's as `process` and commander need. The bundle gives it out as `node:events`. */
export class EventEmitter {
  #entries: { event: string; listener: Listener; isOnce: boolean }[] = [];

  on(event: string, listener: Listener, isOnce: boolean = false): this {
    this.#entries = [...this.#entries, { event, listener, isOnce }];
    this.listenersChanged?.(event);
    return this;
  }

  once(event: string, listener: Listener): this {
    return this.on(event, listener, true);
  }

  off(event: string, listener: Listener): this {
    const gone = this.#entries.findLast((one) => one.event === event && one.listener === listener);
    this.#entries = this.#entries.filter((one) => one !== gone);
    this.listenersChanged?.(event);
    return this;
  }

  emit(event: string, ...args: unknown[]): boolean {
    const due = this.#entries.filter((one) => one.event === event);
    for (const { listener, isOnce } of due) {
      if (isOnce) this.off(event, listener);
      listener.apply(this, args as never[]);
    }
    return due.length > 0;
  }

  listenerCount(event: string): number {
    return this.#entries.filter((one) => one.event === event).length;
  }

  protected listenersChanged?(event: string): void;
}
