import { hex } from '../../common/text.js';
import { type CommandSpec, nameCard } from '../context.js';

export const watch: CommandSpec = {
  usage: 'watch',
  summary: 'report cards as they come and go, until interrupted',
  needs: 'card',
  run: (context) =>
    context.withSlot(async (slot) => {
      const { environment, flags, status } = context;
      const events: object[] = [];
      const note = (event: object, text: string): void => {
        events.push(event);
        if (flags.json) status.say(text);
        else environment.writeOutput(`${text}\n`).catch(() => slot.close());
      };
      slot.on('insert', ({ info }) => {
        note(
          { event: 'insert', cid: info.registers.cid },
          `Inserted: ${nameCard(info)}, serial ${hex(info.serial)}`,
        );
      });
      slot.on('unusable', (error) =>
        note({ event: 'unusable', error }, `Inserted, but ${error.message}`),
      );
      slot.on('remove', () => note({ event: 'remove' }, 'Removed'));
      await slot.watch({ signal: environment.signal });
      return { json: { events }, text: '' };
    }),
};
