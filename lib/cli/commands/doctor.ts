import type { DoctorFinding } from '../../driver/soc/doctor.js';
import type { CommandSpec } from '../context.js';

const NO_CONTROLLER_STATUS = 3;

function describeFinding({ step, status, detail, fix }: DoctorFinding): string {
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
