// Each command's arguments and flags, as its --help gives them.
import { mmcsd } from '../../helpers/cli.mjs';
import { released } from './list.mjs';
import { inTurns } from './turns.mjs';

const FLAG = /^ {2}(?:(-\w), )?(--[\w-]+)( [<[])?(?:.*: (\w+(?:, \w+)+)$)?/gm;

/** Entries such as `argument 1`, `--output VALUE`, `-o is --output` and `--mode=dma`. */
export function parseHelp(help) {
  const entries = [];
  const operands = help.split('\n')[0].match(/<.*?>|\[(?!options).*?\]/g) ?? [];
  operands.forEach((operand, at) => {
    entries.push(`argument ${at + 1}`);
    if (operand.startsWith('[')) entries.push(`optional argument ${at + 1}`);
  });
  for (const [, short, long, value, choices] of help.matchAll(FLAG)) {
    entries.push(value ? `${long} VALUE` : long);
    if (short) entries.push(`${short} is ${long}`);
    if (choices) entries.push(...choices.split(', ').map((choice) => `${long}=${choice}`));
  }
  return entries;
}

/** Owners are commands, and `mmcsd` for the program itself. */
export async function findCommands() {
  const listed = released('commands');
  const { stdout: help } = await mmcsd(['--help']);
  const commands = help.split('Commands:')[1].match(/(?<=^ {2})(?!help )[a-z-]+/gm);
  const found = { mmcsd: [...parseHelp(help), ...commands] };
  const entries = await inTurns(commands, async (command) => {
    // Values are parsed before help is printed, so these are tried however the help words them.
    const choices = listed[command]?.filter((entry) => entry.includes('=')) ?? [];
    const { status, stdout, stderr } = await mmcsd([command, ...choices, '--help']);
    if (status !== 0) throw new Error(`${command} refuses a released choice: ${stderr}`);
    return [...new Set([...parseHelp(stdout), ...choices])];
  });
  commands.forEach((command, at) => (found[command] = entries[at]));
  return found;
}
