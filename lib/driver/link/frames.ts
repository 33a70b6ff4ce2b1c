// The link's bytes. docs/link.md gives the format.
import { MmcsdError } from '../../common/errors.js';
import { KIB, MIB } from '../../common/quantity.js';
import { decodeLatin1, decodeUtf8, encodeUtf8, printable } from '../../common/text.js';
import type { Channel } from './channel.js';

export const LINK_VERSION = 1;

const GREETING = /mmcsd-link versions=([\d,]+)(\r*)\n/;
const LONGEST_BANNER = 64 * KIB;
/** Sequence number, two lengths, the body's CRC, and the CRC of those. */
const HEADER_BYTES = 20;
const LONGEST_MESSAGE = 16 * KIB;
export const LONGEST_DATA = MIB;
const NO_DATA = new Uint8Array();

export interface Frame {
  readonly message: Record<string, unknown>;
  readonly data: Uint8Array;
}

/** `problem` is completed by whoever knows more about the link. */
export function linkError(problem: string): MmcsdError {
  return new MmcsdError('LINK_FAILED', problem);
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function parseMessage(bytes: Uint8Array): Record<string, unknown> {
  try {
    const message: unknown = JSON.parse(decodeUtf8(bytes) ?? '');
    if (isObject(message)) return message;
  } catch {
    // Told below, like any other message that is no object.
  }
  throw linkError('a frame holds no JSON object');
}

export class Frames {
  /** Grows with every byte that arrives, so that a watchdog can see life. */
  bytesReceived: number = 0;
  /** Whether a frame has begun to arrive and is not whole yet. */
  isMidFrame: boolean = false;
  /** The end of what came before the greeting. */
  banner: string = '';
  private unread: Uint8Array = NO_DATA;
  private sent: number = 0;
  private received: number = 0;

  constructor(private readonly channel: Channel) {}

  sendGreeting(): Promise<void> {
    return this.channel.write([encodeUtf8(`\nmmcsd-link versions=${LINK_VERSION}\n`)]);
  }

  /** Skips whatever a login prints first. */
  async awaitGreeting(): Promise<void> {
    let match: RegExpExecArray | null = null;
    while (!match) {
      if (this.bytesReceived > LONGEST_BANNER) throw linkError('64 KiB came without a greeting');
      if (!(await this.fill())) throw linkError('it ended before its greeting');
      const text = this.banner + decodeLatin1(this.unread.subarray(0, LONGEST_BANNER));
      match = GREETING.exec(text);
      const used = match ? match.index + match[0].length - this.banner.length : Infinity;
      this.unread = this.unread.subarray(used);
      this.banner = match ? '' : text.slice(-200);
    }
    const [, versions = '', carriageReturns] = match;
    if (carriageReturns) throw linkError('a terminal is changing its bytes (use `ssh -T`)');
    if (!versions.split(',').includes(String(LINK_VERSION))) {
      const theirs = printable(versions.slice(0, 20));
      throw linkError(
        `it speaks version ${theirs} and this end version ${LINK_VERSION} (install the same release at both ends)`,
      );
    }
  }

  send(message: object, data: Uint8Array = NO_DATA): Promise<void> {
    const { channel } = this;
    const text = encodeUtf8(JSON.stringify(message));
    const head = new Uint8Array(HEADER_BYTES + text.length);
    const view = new DataView(head.buffer);
    head.set(text, HEADER_BYTES);
    view.setUint32(0, this.sent++, true);
    view.setUint32(4, text.length, true);
    view.setUint32(8, data.length, true);
    view.setUint32(12, this.checksum(text, data), true);
    view.setUint32(16, channel.crc32(head.subarray(0, 16), 0), true);
    return channel.write(data.length > 0 ? [head, data] : [head]);
  }

  /** Undefined if the stream ends between two frames. */
  async receive(): Promise<Frame | undefined> {
    if (!(await this.fill())) return undefined;
    this.isMidFrame = true;
    const head = await this.take(HEADER_BYTES);
    const view = new DataView(head.buffer);
    const word = (at: number): number => view.getUint32(4 * at, true);
    // The header has its own CRC, so that a garbled length is never waited for.
    if (word(4) !== this.channel.crc32(head.subarray(0, 16), 0))
      throw linkError('a frame was garbled');
    if (word(0) !== this.received++ >>> 0) throw linkError('a frame was lost or repeated');
    if (word(1) > LONGEST_MESSAGE || word(2) > LONGEST_DATA)
      throw linkError('a frame is too large');
    const text = await this.take(word(1));
    const data = await this.take(word(2));
    if (word(3) !== this.checksum(text, data)) throw linkError('a frame was garbled');
    this.isMidFrame = false;
    return { message: parseMessage(text), data };
  }

  private checksum(text: Uint8Array, data: Uint8Array): number {
    const crc = this.channel.crc32(text, 0);
    return data.length > 0 ? this.channel.crc32(data, crc) : crc;
  }

  private async fill(): Promise<boolean> {
    while (this.unread.length === 0) {
      const bytes = await this.channel.read();
      if (!bytes) return false;
      this.unread = bytes;
      this.bytesReceived += bytes.length;
    }
    return true;
  }

  private async take(count: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(count);
    for (let at = 0; at < count;) {
      if (this.unread.length === 0 && !(await this.fill()))
        throw linkError('it was cut within a frame');
      const step = Math.min(count - at, this.unread.length);
      bytes.set(this.unread.subarray(0, step), at);
      this.unread = this.unread.subarray(step);
      at += step;
    }
    return bytes;
  }
}
