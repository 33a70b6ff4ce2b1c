// AbortController and AbortSignal.
import { EventEmitter } from './emitter.js';
import { timers } from './timers.js';

type Listener = (event: { type: string; target: BoardAbortSignal }) => void;

function named(name: string, message: string): Error {
  return Object.assign(new Error(message), { name });
}

const fire = Symbol('fire');

export class BoardAbortSignal {
  aborted: boolean = false;
  reason: unknown;
  onabort: Listener | null = null;
  readonly #events: EventEmitter = new EventEmitter();

  static abort(reason?: unknown): BoardAbortSignal {
    return new BoardAbortSignal()[fire](reason);
  }

  static timeout(ms: number): BoardAbortSignal {
    const signal = new BoardAbortSignal();
    const reason = named('TimeoutError', 'The operation was aborted due to timeout');
    timers.setTimeout(() => signal[fire](reason), ms).unref();
    return signal;
  }

  static any(sources: Iterable<BoardAbortSignal>): BoardAbortSignal {
    const signal = new BoardAbortSignal();
    for (const source of sources) {
      if (source.aborted) return signal[fire](source.reason);
      source.addEventListener('abort', () => signal[fire](source.reason));
    }
    return signal;
  }

  addEventListener(type: string, listener: Listener): void {
    this.#events.off(type, listener).once(type, listener);
  }

  removeEventListener(type: string, listener: Listener): void {
    this.#events.off(type, listener);
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  [fire](reason: unknown = named('AbortError', 'This operation was aborted')): this {
    if (this.aborted) return this;
    this.aborted = true;
    this.reason = reason;
    const event = { type: 'abort', target: this };
    this.onabort?.(event);
    this.#events.emit('abort', event);
    return this;
  }
}

export class BoardAbortController {
  readonly signal: BoardAbortSignal = new BoardAbortSignal();

  abort(reason?: unknown): void {
    this.signal[fire](reason);
  }
}
