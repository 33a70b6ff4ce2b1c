import { once } from 'node:events';
import { hasCode, type MmcsdError } from '../../../common/errors.js';
import type { Partition } from '../../../driver/block-device.js';
import { serveNbd } from '../../../tools/nbd/server.js';
import { checkSocketPath } from '../../../tools/nbd/socket.js';
import { type CommandSpec, nameCard } from '../../context.js';
import { partitionFlag } from '../../flags.js';

interface NbdFlags {
  readonly writable?: boolean;
  readonly partition?: Partition;
}

const MOST_ERRORS_SHOWN = 20;

export const nbd: CommandSpec<NbdFlags> = {
  usage: 'nbd <socket>',
  summary: 'export the card on a Unix socket, for qemu-img, nbdcopy and the like, until Ctrl-C',
  needs: 'card',
  define: (command) =>
    command.option('--writable', 'let clients change the card').addOption(partitionFlag()),
  async run(context, socket) {
    const { writable = false, partition } = context.flags;
    await checkSocketPath(socket);
    if (writable) context.checkConfirmable();
    return context.withCard(async (card) => {
      if (writable) await context.confirm(`Let NBD clients change the ${nameCard(card.info)}?`);
      const linkLost = new AbortController();
      const errors = { failedRequests: 0, droppedClients: 0 };
      const onError = (error: MmcsdError): void => {
        errors[hasCode(error, 'BAD_INPUT') ? 'droppedClients' : 'failedRequests']++;
        // A card may be put back, but nothing mends a link.
        if (hasCode(error, 'LINK_FAILED')) linkLost.abort(error);
        else if (errors.failedRequests + errors.droppedClients <= MOST_ERRORS_SHOWN)
          context.status.say(`warning: ${error.message}`);
      };
      const server = await serveNbd(card, socket, { writable, partition, onError });
      const { uri, bytes } = server;
      context.status.say(
        `Serving the ${nameCard(card.info)}, ${writable ? 'writable' : 'read-only'}, at ${uri}`,
      );
      const stop = AbortSignal.any([context.environment.signal as AbortSignal, linkLost.signal]);
      if (!stop.aborted) await once(stop, 'abort');
      await server.close();
      linkLost.signal.throwIfAborted();
      const ok = errors.failedRequests === 0;
      return {
        json: { ok, uri, bytes, writable, ...errors },
        text: ok ? '' : `The card failed ${errors.failedRequests} requests.`,
        exitStatus: ok ? 0 : 1,
      };
    });
  },
};
