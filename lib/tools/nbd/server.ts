// Offers a card to programs that speak NBD, such as qemu-img and nbdcopy.
import { createServer, type Socket } from 'node:net';
import { checkChoice, checkKeys } from '../../common/checks.js';
import { badInput, messageOf, MmcsdError } from '../../common/errors.js';
import type { BlockDevice, Partition } from '../../driver/block-device.js';
import { Connection, Disconnected } from './connection.js';
import { NbdExport } from './export.js';
import { negotiate } from './handshake.js';
import { transmit } from './requests.js';
import { checkSocketPath, listenPrivately } from './socket.js';

export interface NbdOptions {
  /** By default every change is refused. */
  readonly writable?: boolean;
  readonly partition?: Partition;
  /** Called with each request that the card failed, and each client that broke the protocol. */
  readonly onError?: (error: MmcsdError) => void;
}

export interface NbdServer {
  /** What clients take as the disk's name. */
  readonly uri: string;
  readonly bytes: number;
  /** Drops the clients, lets the card finish, and removes the socket. The card stays open. */
  close(): Promise<void>;
}

/** Each may hold a request of 32 MiB. */
const MOST_CONNECTIONS = 16;
const HANDSHAKE_MS = 30_000;

function checkCard(card: BlockDevice, { writable, partition }: NbdOptions): void {
  checkChoice(writable, 'writable', [true, false]);
  card.checkRange(0, 1, partition);
  if (card.info.locked)
    throw new MmcsdError('CARD_LOCKED', 'the card is locked; give its password');
  if (writable && card.info.writeProtected) {
    const message = 'the card is write-protected; lift that, or export it read-only';
    throw new MmcsdError('WRITE_PROTECTED', message);
  }
}

async function serveClient(
  socket: Socket,
  device: NbdExport,
  onError: (error: MmcsdError) => void,
): Promise<void> {
  const connection = new Connection(socket);
  const deadline = setTimeout(() => socket.destroy(), HANDSHAKE_MS);
  try {
    const goesOn = await negotiate(connection, device).finally(() => clearTimeout(deadline));
    if (goesOn) await transmit(connection, device, onError);
  } catch (cause) {
    if (cause instanceof Disconnected) return;
    const message = `an NBD client was dropped, as ${messageOf(cause)}; check that it speaks NBD`;
    onError(badInput(message, cause));
  } finally {
    socket.destroy();
  }
}

/** Exports a card on a new Unix socket at `path`, which only this user can open. */
export async function serveNbd(
  card: BlockDevice,
  path: string,
  options: NbdOptions = {},
): Promise<NbdServer> {
  checkKeys(options, 'the options', ['writable', 'partition', 'onError']);
  checkCard(card, options);
  await checkSocketPath(path);
  const { writable = false, partition = 'user', onError = (): void => undefined } = options;
  const device = new NbdExport(card, partition, writable);
  const clients = new Map<Socket, Promise<void>>();
  // A client may stop sending, and still wait for its answers.
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    // It shows as a `Disconnected` at the next read or write.
    socket.on('error', () => undefined);
    clients.set(
      socket,
      serveClient(socket, device, onError).finally(() => clients.delete(socket)),
    );
  });
  server.maxConnections = MOST_CONNECTIONS;
  const removeSocket = await listenPrivately(server, path);
  server.on('error', (cause) =>
    onError(
      new MmcsdError(
        'FILE_ERROR',
        `a client could not be accepted (${cause.message}); close some files`,
      ),
    ),
  );
  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    server.close();
    for (const socket of clients.keys()) socket.destroy();
    await Promise.all([removeSocket(), ...clients.values()]);
  };
  return {
    uri: `nbd+unix:///?socket=${encodeURIComponent(path).replaceAll('%2F', '/')}`,
    bytes: device.bytes,
    close: () => (closing ??= close()),
  };
}
