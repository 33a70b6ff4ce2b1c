import { PORTABLE_COMMANDS } from '../commands/index.js';
import { runProgram } from '../program.js';
import { nodeEnvironment } from './environment.js';

async function main(args: readonly string[]): Promise<number> {
  // Node's own commands are loaded only if they may be needed, so that the others start quickly.
  const isPortable = PORTABLE_COMMANDS.some(({ usage }) => usage.split(' ')[0] === args[0]);
  const others = isPortable ? [] : (await import('./commands/index.js')).NODE_COMMANDS;
  return runProgram(nodeEnvironment(), [...PORTABLE_COMMANDS, ...others], args);
}

// Stays if the event loop ever runs dry with the command unfinished: that is no success.
process.exitCode = 1;
void main(process.argv.slice(2)).then((status) => (process.exitCode = status));
