import { checkChoice } from '../../common/checks.js';
import type { CommandSpec } from '../context.js';
import { outcome } from './password.js';

export const protect: CommandSpec = {
  usage: 'protect <on|off>',
  summary: "set or lift the card's temporary write protection",
  needs: 'card',
  async run(context, state) {
    checkChoice(state.toLowerCase(), 'the protection', ['on', 'off']);
    return context.withCard(async (card) => {
      await card.setWriteProtect(state.toLowerCase() === 'on');
      return outcome(
        card,
        card.info.writeProtected ? 'The card is write-protected' : 'The card can be written',
      );
    });
  },
};
