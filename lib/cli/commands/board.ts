// Commands about the board: doctor and serve.
import { MmcsdError } from '../../common/errors.js';
import { serve as serveHost } from '../../driver/link/serve.js';
import type { Finding } from '../../driver/soc/doctor.js';
import type { CommandSpec } from '../context.js';

const NO_CONTROLLER_STATUS = 3;

function describeFinding({ step, status, detail, fix }: Finding): string {
  return `${status.padEnd(8)} ${step}: ${detail}${fix ? `\n${''.padEnd(8)} Fix: ${fix}` : ''}`;
}

export const doctor: CommandSpec = {
  usage: 'doctor',
  summary: "check the board's set-up without disturbing the card, and print each fix",
  needs: 'controller',
  async run(context) {
    const checks = await context.environment.examine(context.driverOptions(), context.flags);
    const ok = checks.every(({ status }) => status !== 'failed');
    return {
      json: { ok, checks },
      text: checks.map(describeFinding).join('\n'),
      exitStatus: ok ? 0 : NO_CONTROLLER_STATUS,
    };
  },
};

export const serve: CommandSpec = {
  usage: 'serve',
  summary: "offer the controller on standard input and output, for a PC's --via",
  needs: 'controller',
  async run(context) {
    const { environment, flags } = context;
    if (flags.json)
      throw new MmcsdError(
        'BAD_ARGUMENT',
        "standard output carries serve's link; leave out --json",
      );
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
