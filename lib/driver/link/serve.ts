// The board's end of the link: a Host, offered on a byte stream.
import { checkKeys } from '../../common/checks.js';
import { type Cancellation, hasCode, messageOf, MmcsdError } from '../../common/errors.js';
import { MIB } from '../../common/quantity.js';
import { type BusSettings, dataOf, type Host } from '../host/host.js';
import { checkControllerOptions, type ControllerOptions, LINKED_KEYS } from '../host/options.js';
import type { Channel } from './channel.js';
import { type Frame, Frames, LINK_VERSION, linkError } from './frames.js';
import { unpackRequest } from './requests.js';

const TICK_MS = 250;
/** A frame that stops half-way, or an answer that nobody takes, ends the link after a minute. */
const STALL_TICKS = 60_000 / TICK_MS;
/** No more is read while this much is unanswered, which bounds the board's memory. */
const MOST_PENDING_BYTES = 3 * MIB;
const CALL_BYTES = 32 * 1024;

interface Result {
  readonly value?: unknown;
  readonly data?: Uint8Array;
}

class Server {
  private readonly frames: Frames;
  private host: Host | undefined;
  /** Answers go out in the order of the calls. */
  private answered: Promise<void> = Promise.resolve();
  private pendingBytes: number = 0;
  private wake: (() => void) | undefined;
  private writes: number = 0;
  private lastReceived: number = 0;
  private stalledTicks: number = 0;
  private fail: (error: unknown) => void = () => undefined;

  constructor(
    private readonly channel: Channel,
    private readonly openHost: (options: ControllerOptions) => Promise<Host>,
    private readonly signal: Cancellation | undefined,
  ) {
    this.frames = new Frames(channel);
  }

  async run(): Promise<void> {
    const failed = new Promise<never>((_, reject) => (this.fail = reject));
    const stopTicks = this.channel.every(TICK_MS, () => this.tick());
    let isOver = false;
    try {
      await Promise.race([this.listen(() => isOver), failed]);
    } finally {
      isOver = true;
      stopTicks();
      // Whole requests are finished first, so the card is not left in the middle of one.
      await this.host?.close();
      await this.channel.close();
    }
  }

  private async listen(isOver: () => boolean): Promise<void> {
    await this.frames.sendGreeting();
    for (let frame; (frame = await this.frames.receive()) && !isOver();) {
      const { call } = frame.message;
      this.answer(frame);
      if (call === 'open' || call === 'close') await this.answered;
      if (call === 'close' || !this.host) return;
      while (this.pendingBytes >= MOST_PENDING_BYTES)
        await new Promise<void>((wake) => (this.wake = wake));
    }
    await this.answered;
  }

  private answer(frame: Frame): void {
    let bytes = CALL_BYTES;
    const reserve = (more: number): void => {
      bytes += more;
      this.pendingBytes += more;
    };
    this.pendingBytes += bytes;
    const outcome = this.perform(frame, reserve).then(
      ({ value, data }) => ({ message: { value, now: this.now() }, data }),
      (cause: unknown) => {
        const error = cause instanceof MmcsdError ? cause : linkError(messageOf(cause));
        return { message: { error }, data: undefined };
      },
    );
    this.answered = this.answered
      .then(async () => {
        const { message, data } = await outcome;
        await this.send(message, data);
        this.pendingBytes -= bytes;
        this.wake?.();
      })
      .catch(this.fail);
  }

  private async perform(
    { message, data }: Frame,
    reserve: (bytes: number) => void,
  ): Promise<Result> {
    const { call, argument } = message;
    const { host } = this;
    if (!host) return { value: await this.open(message) };
    switch (call) {
      case 'execute': {
        const request = unpackRequest(argument, data);
        const phase = dataOf(request);
        reserve(phase?.bytes.length ?? 0);
        const reply = await host.execute(request);
        return { value: reply, data: phase?.toCard || reply.fault ? undefined : phase?.bytes };
      }
      case 'configure':
        return { value: await host.configure(argument as BusSettings) };
      case 'watchSlot':
        return { value: await host.watchSlot(argument as number) };
      case 'readSwitches':
        return { value: await host.readSwitches() };
      case 'sleep':
        return host.sleep(argument as number).then(() => ({}));
      case 'powerDown':
      case 'close':
        return host[call]().then(() => ({}));
      default:
        throw new MmcsdError(
          'UNSUPPORTED',
          'the board does not know that call; install the same release at both ends',
        );
    }
  }

  private async open({ call, version, argument }: Frame['message']): Promise<unknown> {
    if (call !== 'open' || version !== LINK_VERSION) {
      throw linkError(
        `a link starts with "open" in version ${LINK_VERSION}; install the same release at both ends`,
      );
    }
    checkKeys(argument, 'the options', LINKED_KEYS);
    checkControllerOptions(argument as ControllerOptions);
    return (this.host = await this.openHost(argument as ControllerOptions)).info;
  }

  private now(): number | undefined {
    try {
      return this.host?.now();
    } catch (error) {
      if (hasCode(error, 'CLOSED')) return undefined;
      throw error;
    }
  }

  private async send(message: object, data?: Uint8Array): Promise<void> {
    this.writes++;
    await this.frames.send(message, data);
    this.writes--;
    this.stalledTicks = 0;
  }

  /** Tells the far end that work is going on, so that its time-out need not cover a long erase. */
  private tick(): void {
    const { frames } = this;
    const hasReceived = frames.bytesReceived !== this.lastReceived;
    this.lastReceived = frames.bytesReceived;
    const isStuck = !hasReceived && (frames.isMidFrame || this.writes > 0);
    this.stalledTicks = isStuck ? this.stalledTicks + 1 : 0;
    // A slow line may need minutes for a large answer, and its progress cannot be seen from here.
    const allowed = this.writes > 0 ? 10 * STALL_TICKS : STALL_TICKS;
    if (this.signal?.aborted) this.fail(new MmcsdError('ABORTED', 'the server was told to stop'));
    else if (this.stalledTicks > allowed) this.fail(linkError('it has stalled'));
    else if (this.writes === 0 && (this.pendingBytes > 0 || (hasReceived && frames.isMidFrame))) {
      this.send({ alive: true }).catch(this.fail);
    }
  }
}

/** Serves one client until it closes or the link fails. Either way the host is closed. */
export async function serve(
  channel: Channel,
  openHost: (options: ControllerOptions) => Promise<Host>,
  signal?: Cancellation,
): Promise<void> {
  try {
    await new Server(channel, openHost, signal).run();
  } catch (cause) {
    if (cause instanceof MmcsdError && cause.code !== 'LINK_FAILED') throw cause;
    const message = `the link to the PC failed: ${messageOf(cause)}; the card is idle, so check the connection and start again`;
    throw new MmcsdError('LINK_FAILED', message, {}, { cause });
  }
}
