import { refuseArgument } from '../../common/errors.js';
import { parseBytes, parseInteger } from '../../common/quantity.js';
import { hex, printable, toHex } from '../../common/text.js';
import { describeStatus } from '../../driver/card/protocol/status.js';
import { RESPONSE_KINDS, type ResponseKind } from '../../driver/host/host.js';
import { type CommandSpec, nameCard } from '../context.js';
import { choice, flag } from '../flags.js';
import { table } from '../table.js';

interface RawFlags {
  readonly response?: ResponseKind;
  readonly read?: number;
}

export const raw: CommandSpec<RawFlags> = {
  usage: 'raw <command> [argument]',
  summary:
    "for experts: send one command, such as CMD13 or ACMD51; `rca` stands for the card's address",
  needs: 'card',
  define: (command) =>
    command
      .addOption(choice('--response <kind>', 'what it answers with (r1)', RESPONSE_KINDS))
      .addOption(flag('--read <bytes>', 'how much data it reads', parseBytes)),
  async run(context, name, argumentText = '0') {
    const [, application, index] = /^(a)?cmd(\d{1,2})$/i.exec(name) ?? [];
    if (!index) refuseArgument(`"${printable(name)}" is not a command; give one such as CMD13`);
    const given = /^rca$/i.test(argumentText)
      ? undefined
      : parseInteger(argumentText, 'the argument');
    const { response = 'r1', read } = context.flags;
    context.checkConfirmable();
    return context.withCard(async (card) => {
      await context.confirm(`Send ${name.toUpperCase()} to the ${nameCard(card.info)}?`);
      const argument = given ?? card.info.rca * 0x10000;
      const reply = await card.command({
        index: Number(index),
        argument,
        response,
        read,
        application: Boolean(application),
      });
      const data = toHex(reply.data);
      const text = table([
        ['Response', reply.response.map((word) => hex(word)).join(' ') || 'none'],
        ['As a status', response.startsWith('r1') && describeStatus(reply.response[0] ?? 0)],
        ['Data', data || undefined],
      ]);
      return { json: { response: reply.response, data }, text };
    });
  },
};
