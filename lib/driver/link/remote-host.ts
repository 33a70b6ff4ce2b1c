// The PC's end of the link: a Host whose controller is on a board.
import { SECTOR_BYTES } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import { checkRequest } from '../host/check-request.js';
import type { BusRequest, BusSettings, Host, HostInfo, Reply } from '../host/host.js';
import { dataOf, FAULT_CODES } from '../host/host.js';
import { type ControllerOptions, LINKED_KEYS } from '../host/options.js';
import type { Switches } from '../soc/board.js';
import type { Channel } from './channel.js';
import { isObject, LINK_VERSION, linkError, LONGEST_DATA } from './frames.js';
import { Link } from './link.js';
import { packRequest } from './requests.js';

const LINK_TIMEOUT_MS = 10_000;

/** Success must be complete: every command answered, and every byte of a read there. */
function isSound(reply: unknown, request: BusRequest, dataBytes: number): reply is Reply {
  if (!isObject(reply) || !Array.isArray(reply.answers)) return false;
  const answers: unknown[] = reply.answers;
  if (!answers.every((answer) => isObject(answer) && Array.isArray(answer.words))) return false;
  const { fault } = reply;
  if (fault !== undefined)
    return isObject(fault) && FAULT_CODES.some((code) => code === fault.code);
  const data = dataOf(request);
  return (
    answers.length === request.commands.length &&
    dataBytes === (data && !data.toCard ? data.bytes.length : 0)
  );
}

function isHostInfo(info: unknown): info is HostInfo {
  if (!isObject(info) || !Array.isArray(info.notes)) return false;
  const maxBytes = Number(info.maxBytes);
  return maxBytes > 0 && maxBytes <= LONGEST_DATA && maxBytes % SECTOR_BYTES === 0;
}

class RemoteHost implements Host {
  private closing: Promise<void> | undefined;

  constructor(
    readonly info: HostInfo,
    private readonly link: Link,
  ) {}

  now(): number {
    return this.link.boardTimeUs;
  }

  async execute(request: BusRequest): Promise<Reply> {
    const phase = checkRequest(request, this.info);
    const sent = phase?.toCard ? phase.bytes : undefined;
    const { message, data } = await this.link.call(
      { call: 'execute', argument: packRequest(request) },
      sent,
    );
    const reply = message.value;
    if (!isSound(reply, request, data.length))
      throw await this.link.fail(linkError('an answer does not fit its request'));
    if (!reply.fault && !sent) phase?.bytes.set(data);
    return reply;
  }

  configure(bus: BusSettings): Promise<BusSettings> {
    return this.call('configure', bus);
  }

  sleep(us: number): Promise<void> {
    return this.call('sleep', us);
  }

  watchSlot(us: number): Promise<boolean> {
    return this.call('watchSlot', us);
  }

  readSwitches(): Promise<Switches> {
    return this.call('readSwitches');
  }

  powerDown(): Promise<void> {
    return this.call('powerDown');
  }

  close(): Promise<void> {
    // A link that has failed has said so already, and the board has cleaned up by itself.
    return (this.closing ??= this.link.hasFailed
      ? this.link.end()
      : this.call<undefined>('close').finally(() => this.link.end()));
  }

  private async call<T>(call: string, argument?: unknown): Promise<T> {
    return (await this.link.call({ call, argument })).message.value as T;
  }
}

/** `name` is the command behind the channel, for errors. The host owns the channel from here on. */
export async function connect(
  channel: Channel,
  name: string,
  options: ControllerOptions,
  timeoutMs: number = LINK_TIMEOUT_MS,
): Promise<Host> {
  const link = new Link(channel, name, timeoutMs);
  try {
    await link.start();
    const argument = Object.fromEntries(LINKED_KEYS.map((key) => [key, options[key]]));
    const info = (await link.call({ call: 'open', version: LINK_VERSION, argument })).message.value;
    if (!isHostInfo(info)) throw await link.fail(linkError('its first answer is malformed'));
    const notes = info.notes.map((note) => printable(note));
    return new RemoteHost(
      { ...info, notes, pinDoubt: info.pinDoubt && printable(info.pinDoubt) },
      link,
    );
  } catch (error) {
    await link.end();
    throw error;
  }
}
