import { isErrorCode, messageOf, MmcsdError } from '../../common/errors.js';
import { formatDuration } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import type { Channel } from './channel.js';
import { type Frame, Frames, isObject, linkError } from './frames.js';

/** A login takes longer than an answer. */
const GREETING_TIMEOUTS = 3;
/** Silence is counted in ticks, so that a pause of this process is not taken for the board's. */
const TICKS = 10;

interface Waiter {
  resolve(frame: Frame): void;
  reject(error: MmcsdError): void;
}

/** The PC's calls and the board's answers, which come in the same order. */
export class Link {
  boardTimeUs: number = 0;
  private readonly frames: Frames;
  private readonly waiters: Waiter[] = [];
  private failure: Promise<MmcsdError> | undefined;
  private stopWatching: (() => void) | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly name: string,
    private readonly timeoutMs: number,
  ) {
    this.frames = new Frames(channel);
  }

  async start(): Promise<void> {
    await new Promise((resolve, reject) => {
      this.waiters.push({ resolve, reject });
      this.watch(GREETING_TIMEOUTS);
      this.frames.awaitGreeting().then(() => {
        this.nextWaiter()?.resolve({ message: {}, data: new Uint8Array() });
        this.listen().catch(this.fail);
      }, this.fail);
    });
  }

  async call(message: object, data?: Uint8Array): Promise<Frame> {
    if (this.failure) throw await this.failure;
    return new Promise((resolve, reject) => {
      if (this.waiters.push({ resolve, reject }) === 1) this.watch(1);
      this.frames.send(message, data).catch(this.fail);
    });
  }

  /** Ends the link for good, and resolves to the error that every call then gets. */
  readonly fail = (cause: unknown): Promise<MmcsdError> =>
    (this.failure ??= this.explain(cause).then((error) => {
      for (const waiter of this.waiters.splice(0)) waiter.reject(error);
      return error;
    }));

  async end(): Promise<void> {
    this.failure ??= Promise.resolve(new MmcsdError('CLOSED', 'the link is closed; open it again'));
    await this.channel.close();
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  private async explain(cause: unknown): Promise<MmcsdError> {
    this.stopWatching?.();
    const ending = await this.channel.close();
    const banner = this.frames.banner.trim();
    const said = banner && `; it printed "${printable(banner)}"`;
    const message = `the link through \`${printable(this.name)}\` failed: ${messageOf(cause)}${said}${ending}; check that this command, run by hand, reaches the board and starts \`mmcsd-board serve\``;
    return new MmcsdError('LINK_FAILED', message, {}, { cause });
  }

  private async listen(): Promise<void> {
    for (let frame; (frame = await this.frames.receive()) && !this.failure;) {
      const { alive, error, now } = frame.message;
      if (alive) continue;
      const waiter = this.nextWaiter();
      if (!waiter) throw linkError('an answer came that nobody asked for');
      if (typeof now === 'number') this.boardTimeUs = now;
      if (!isObject(error)) {
        waiter.resolve(frame);
        continue;
      }
      const code = isErrorCode(error.code) ? error.code : 'LINK_FAILED';
      waiter.reject(new MmcsdError(code, `on the board: ${printable(String(error.message))}`));
    }
    throw linkError('it was cut');
  }

  private nextWaiter(): Waiter | undefined {
    const waiter = this.waiters.shift();
    if (this.waiters.length === 0) this.stopWatching?.();
    return waiter;
  }

  private watch(timeouts: number): void {
    let heard = this.frames.bytesReceived;
    let silentTicks = 0;
    this.stopWatching = this.channel.every((timeouts * this.timeoutMs) / TICKS, () => {
      // A banner that trickles on is no sign of a server.
      silentTicks = timeouts > 1 || heard === this.frames.bytesReceived ? silentTicks + 1 : 0;
      heard = this.frames.bytesReceived;
      const time = formatDuration(timeouts * this.timeoutMs * 1000);
      if (silentTicks >= TICKS)
        void this.fail(
          linkError(`it stalled, with no ${timeouts > 1 ? 'greeting' : 'answer'} for ${time}`),
        );
    });
  }
}
