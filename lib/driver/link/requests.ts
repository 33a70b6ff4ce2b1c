// A request as a message. Its data goes beside the JSON, and only in the direction that it moves.
import { refuseArgument } from '../../common/errors.js';
import type { BusRequest, Command, DataPhase } from '../host/host.js';
import { isObject, LONGEST_DATA } from './frames.js';

export function packRequest(request: BusRequest): object {
  const commands = request.commands.map((command) =>
    command.data
      ? { ...command, data: { ...command.data, bytes: command.data.bytes.length } }
      : command,
  );
  return { ...request, commands };
}

function refuse(): never {
  refuseArgument('a request over the link is malformed; install the same release at both ends');
}

function unpackData(data: unknown, sent: Uint8Array): DataPhase {
  if (!isObject(data)) refuse();
  const { bytes, toCard } = data;
  if (typeof bytes !== 'number' || !(bytes >= 0 && bytes <= LONGEST_DATA)) refuse();
  if (sent.length !== (toCard ? bytes : 0)) refuse();
  return { ...(data as unknown as DataPhase), bytes: toCard ? sent : new Uint8Array(bytes) };
}

/** Only its shape is checked here. The host checks every value. */
export function unpackRequest(packed: unknown, sent: Uint8Array): BusRequest {
  if (!isObject(packed) || !Array.isArray(packed.commands)) refuse();
  const listed: unknown[] = packed.commands;
  if (!listed.every(isObject) || listed.filter(({ data }) => data).length > 1) refuse();
  const commands = listed.map((command) =>
    command.data ? { ...command, data: unpackData(command.data, sent) } : command,
  );
  return { ...(packed as unknown as BusRequest), commands: commands as unknown as Command[] };
}
