import { refuseArgument } from '../../common/errors.js';
import { serve as serveHost } from '../../driver/link/serve.js';
import type { CommandSpec } from '../context.js';

export const serve: CommandSpec = {
  usage: 'serve',
  summary: "offer the controller on standard input and output, for a PC's --via",
  needs: 'controller',
  async run(context) {
    const { environment, flags } = context;
    if (flags.json) refuseArgument("standard output carries serve's link; leave out --json");
    const own = context.driverOptions();
    // What the PC asks for goes before these flags. JSON has dropped what it left open.
    await serveHost(
      environment.openChannel(),
      (asked) => environment.openHost({ ...own, ...asked }, flags),
      environment.signal,
    );
    return { json: {}, text: '', isOutputTaken: true };
  },
};
