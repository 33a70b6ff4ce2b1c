import type { Cancellation } from '../../common/errors.js';
import { hasCode, ignore, MmcsdError, throwIfAborted } from '../../common/errors.js';
import type { BusSettings, Host } from '../host/host.js';
import { Card, type CardParts } from './card.js';
import { busLimit, type CardOptions } from './options.js';
import { Bus, type Identity } from './protocol/bus.js';
import { Emitter } from './protocol/events.js';
import { isTransient } from './protocol/explain.js';
import { identify, noCardError } from './protocol/identify.js';
import { DEFAULT_LIMITS, withLimits } from './protocol/limits.js';
import { readStatus } from './protocol/resync.js';
import { Session } from './protocol/session.js';
import { Scheduler } from './queue/scheduler.js';

export interface WaitOptions {
  readonly signal?: Cancellation;
  /** Gives up with `ABORTED` after this long on the board's clock. By default only `signal` does. */
  readonly timeoutMs?: number;
}

export interface SlotEvents<C> {
  insert: C;
  /** Something is in the slot that cannot be identified. */
  unusable: MmcsdError;
  remove: undefined;
}

/** DAT3 edges need a pull-down that few boards have, so they only end this pause early. */
const LOOK_US = 100_000;
/** The contacts of a card that is being pushed in bounce. */
const DEBOUNCE_US = 20_000;

/** A controller, and whatever cards come and go on its bus. */
export class Slot<C extends Card = Card> {
  readonly #bus: Bus;
  readonly #scheduler: Scheduler;
  readonly #userLimit: BusSettings;
  readonly #makeCard: (parts: CardParts) => C;
  readonly #events: Emitter<SlotEvents<C>> = new Emitter();
  /** The cards last handed out. */
  #sessions: Session[] = [];
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(host: Host, options: CardOptions, makeCard?: (parts: CardParts) => C) {
    const { on = {}, limits, ignoreLockTab } = options;
    const bus = (this.#bus = new Bus(host, withLimits(DEFAULT_LIMITS, limits), ignoreLockTab));
    if (on.recovery) bus.events.on('recovery', on.recovery);
    if (on.command) bus.events.on('command', on.command);
    if (on.warning) bus.events.on('warning', on.warning);
    // If this fails, so does the next call, which has a caller to tell.
    const powerDown = (): void => void host.powerDown().catch(ignore);
    this.#scheduler = new Scheduler(bus, options.powerSave ? powerDown : undefined);
    this.#userLimit = busLimit(options, host.info);
    this.#makeCard = makeCard ?? ((parts): C => new Card(parts) as C);
  }

  /** Identifies what is in the slot: no card, one, or several MMC cards on one bus. */
  cards(): Promise<C[]> {
    return this.#open(() => this.#scheduler.exclusive(() => Promise.resolve()));
  }

  /** @internal The first card, which closes the slot with itself. */
  async soleCard(): Promise<C> {
    try {
      const [card] = await this.#open(() => this.close());
      if (card) return card;
      throw noCardError(this.#bus);
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** Resolves once a card is there. Rejects if one is there that cannot be identified. */
  async waitForCard(options: WaitOptions = {}): Promise<C> {
    const pause = this.#makePause(options);
    for (;;) {
      if (await this.#isAnythingThere()) {
        await this.#scheduler.exclusive(() => this.#bus.host.sleep(DEBOUNCE_US));
        const [card] = await this.cards().catch((error: unknown) => {
          if (!hasCode(error, 'CARD_REMOVED', 'CARD_CHANGED')) throw error;
          return [];
        });
        if (card) return card;
      }
      await pause();
    }
  }

  /** Resolves once the last card found has gone, even if another has already taken its place. */
  async waitForRemoval(options: WaitOptions = {}): Promise<void> {
    const pause = this.#makePause(options);
    while (await this.#isStillThere()) await pause();
    this.#sessions = [];
  }

  /** Listens to what `watch` sees. Returns a function that stops the listening. */
  on<Name extends keyof SlotEvents<C>>(
    name: Name,
    listener: (event: SlotEvents<C>[Name]) => void,
  ): () => void {
    return this.#events.on(name, listener);
  }

  /** Emits `insert`, `unusable` and `remove` until `signal` aborts or the slot is closed. */
  async watch({ signal }: Pick<WaitOptions, 'signal'> = {}): Promise<void> {
    try {
      for (;;) {
        try {
          this.#events.emit('insert', await this.waitForCard({ signal }));
        } catch (error) {
          if (!isTransient(error) && !hasCode(error, 'CARD_UNUSABLE')) throw error;
          this.#events.emit('unusable', error);
        }
        await this.waitForRemoval({ signal });
        this.#events.emit('remove', undefined);
      }
    } catch (error) {
      if (!hasCode(error, 'ABORTED', 'CLOSED')) throw error;
    }
  }

  /** Finishes the calls made so far, and releases the controller. */
  close(): Promise<void> {
    return (this.#closing ??= this.#scheduler.close());
  }

  #open(release: () => Promise<void>): Promise<C[]> {
    const scheduler = this.#scheduler;
    return scheduler.exclusive(async () => {
      this.#sessions = [];
      const identities = await identify(this.#bus, 'thorough');
      const sessions = identities.map(
        (identity) => new Session(this.#bus, identity, this.#userLimit),
      );
      for (const session of sessions) await session.prepare();
      this.#sessions = sessions;
      return sessions.map((session) => this.#makeCard({ session, scheduler, release }));
    });
  }

  /** What a quick identification finds; undefined for something that answers, but wrongly. */
  async #identifyQuickly(): Promise<readonly Identity[] | undefined> {
    try {
      return await identify(this.#bus, 'quick');
    } catch (error) {
      if (!isTransient(error) && !hasCode(error, 'CARD_UNUSABLE')) throw error;
      return undefined;
    }
  }

  #isAnythingThere(): Promise<boolean> {
    return this.#scheduler.exclusive(async () => (await this.#identifyQuickly())?.length !== 0);
  }

  #isStillThere(): Promise<boolean> {
    const bus = this.#bus;
    return this.#scheduler.exclusive(async () => {
      const [session] = this.#sessions;
      const known = bus.identities?.find((each) => session?.is(each));
      if (!known) {
        const found = await this.#identifyQuickly();
        return !found || found.some((each) => session?.is(each) ?? true);
      }
      // A card that has lost power, however briefly, has forgotten its address.
      const { settings } = bus;
      const isHeard = (await readStatus(bus, known.rca)) !== undefined;
      if (!isHeard) bus.forget();
      else if (bus.settings !== settings) await bus.configure(settings);
      return isHeard;
    });
  }

  #makePause({ signal, timeoutMs = Infinity }: WaitOptions): () => Promise<void> {
    const { host } = this.#bus;
    const deadline = host.now() + timeoutMs * 1000;
    throwIfAborted(signal);
    return async () => {
      const leftUs = Math.ceil(Math.min(deadline - host.now(), LOOK_US));
      if (leftUs <= 0)
        throw new MmcsdError(
          'ABORTED',
          `nothing changed in the slot for ${timeoutMs} ms; wait longer`,
        );
      await this.#scheduler.exclusive(() => host.watchSlot(leftUs));
      throwIfAborted(signal);
    };
  }
}
