// Released command lines are still understood, and their output still has its keys.
import test from 'ava';
import { mmcsd } from '../helpers/cli.mjs';
import { findCommands } from './surface/commands.mjs';
import { findJson } from './surface/json.mjs';
import { checkKept } from './surface/list.mjs';

test.serial('every command has its arguments, flags and choices', async (t) => {
  checkKept(t, 'commands', await findCommands());
  const { status } = await mmcsd(['info', '--mode=nonsense', '--help']);
  t.is(status, 2, 'choices must be parsed before --help, or the above tries none');
});

test.serial('every command has its exit status and its JSON keys', async (t) => {
  checkKept(t, 'json', await findJson());
});
