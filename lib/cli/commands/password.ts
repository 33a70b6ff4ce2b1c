// The commands of the password lock, which differ in little but their words.
import { Option } from 'commander';
import { refuseArgument } from '../../common/errors.js';
import type { Card } from '../../driver/card/card.js';
import { type CommandSpec, type Context, nameCard, type Result } from '../context.js';

interface NewPasswordFlags {
  readonly newPassword?: string;
  readonly newPasswordFile?: string;
}

export function outcome({ info: { locked, writeProtected } }: Card, text: string): Result {
  return { json: { ok: true, locked, writeProtected }, text };
}

function needed(password: Uint8Array | undefined, flag: string): Uint8Array {
  if (password) return password;
  refuseArgument(`a password is needed; give ${flag} or ${flag}-file`);
}

/** Not `withCard`, which would read a password from standard input a second time. */
async function withPassword(
  context: Context,
  use: (card: Card, password?: Uint8Array) => Promise<Result>,
  isNeeded: boolean,
): Promise<Result> {
  const password = await context.password(context.flags.password, context.flags.passwordFile);
  if (isNeeded) needed(password, '--password');
  return context.withSlot(async (slot) => use(await slot.soleCard(), password));
}

function lockCommand(name: 'lock' | 'unlock' | 'clearPassword', done: string): CommandSpec['run'] {
  const use = async (card: Card, password?: Uint8Array): Promise<Result> => {
    await card[name](needed(password, '--password'));
    return outcome(card, done);
  };
  return (context) => withPassword(context, use, true);
}

export const lock: CommandSpec = {
  usage: 'lock',
  summary: 'lock a card that has a password',
  needs: 'card',
  run: lockCommand('lock', 'The card is locked'),
};

export const unlock: CommandSpec = {
  usage: 'unlock',
  summary: 'unlock a card until it is next powered up',
  needs: 'card',
  run: lockCommand('unlock', 'The card is unlocked until it is next powered up'),
};

export const clearPassword: CommandSpec = {
  usage: 'clear-password',
  summary: "remove a card's password",
  needs: 'card',
  run: lockCommand('clearPassword', 'The card has no password now'),
};

export const setPassword: CommandSpec<NewPasswordFlags> = {
  usage: 'set-password',
  summary: "set a card's password, or with --password change it",
  needs: 'card',
  define: (command) =>
    command
      .addOption(
        new Option(
          '--new-password <text>',
          '1 to 16 bytes; other users can see it in ps',
        ).conflicts('newPasswordFile'),
      )
      .option('--new-password-file <file>', 'the same, from a file of one line'),
  async run(context) {
    const { newPassword, newPasswordFile } = context.flags;
    const password = needed(await context.password(newPassword, newPasswordFile), '--new-password');
    context.checkConfirmable();
    const use = async (card: Card, old?: Uint8Array): Promise<Result> => {
      await context.confirm(
        `Without this password, the data on the ${nameCard(card.info)} will be lost. Set it?`,
      );
      await card.setPassword(password, old);
      return outcome(card, 'The password is set, and the card locks itself at each power-up');
    };
    return withPassword(context, use, false);
  },
};

export const forceErase: CommandSpec = {
  usage: 'force-erase',
  summary: 'free a locked card of a forgotten password, destroying all its data',
  needs: 'card',
  async run(context) {
    context.checkConfirmable();
    return context.withSlot(async (slot) => {
      const card = await slot.soleCard();
      await context.confirm(`Destroy all data on the ${nameCard(card.info)}?`);
      await card.forceErase();
      return outcome(card, 'The card is erased, and has no password');
    });
  },
};
