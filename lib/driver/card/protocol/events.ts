import { callListener, type ErrorCode } from '../../../common/errors.js';
import type { RecoveryStep } from '../../block-device.js';
import type { BusSettings } from '../../host/host.js';

export interface RecoveryEvent {
  readonly step: RecoveryStep;
  /** The error that led to it. */
  readonly code: ErrorCode;
  readonly sector?: number;
  /** A sentence for people. */
  readonly message: string;
}

/** One command on the bus. Times are microseconds on the board's clock. */
export interface CommandEvent extends BusSettings {
  /** Such as `CMD18` or `ACMD41`. */
  readonly command: string;
  readonly argument: number;
  /** One word, or four with the most significant first; none if no response came. */
  readonly response: readonly number[];
  /** The size of its data phase. */
  readonly bytes: number;
  readonly startUs: number;
  readonly endUs: number;
  readonly error?: ErrorCode;
}

export interface CardEvents {
  recovery: RecoveryEvent;
  command: CommandEvent;
  /** Something that is no failure, and that a person should know. */
  warning: { readonly message: string };
}

export const EVENT_NAMES = ['recovery', 'command', 'warning'] as const;

export type Listeners<Events> = { [name in keyof Events]?: (event: Events[name]) => void };

/** QuickJS has no EventEmitter. */
export class Emitter<Events> {
  private readonly listeners: { [name in keyof Events]?: Set<(event: Events[name]) => void> } = {};

  /** Returns a function that stops the listening. */
  on<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): () => void {
    const listeners = (this.listeners[name] ??= new Set());
    listeners.add(listener);
    return () => void listeners.delete(listener);
  }

  hasListeners(name: keyof Events): boolean {
    return (this.listeners[name]?.size ?? 0) > 0;
  }

  emit<Name extends keyof Events>(name: Name, event: Events[Name]): void {
    for (const listener of this.listeners[name] ?? []) callListener(listener, event);
  }
}
