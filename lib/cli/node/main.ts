import { PORTABLE_COMMANDS } from '../commands/index.js';
import { runProgram } from '../program.js';
import { boardPath } from './commands/board-path.js';
import { nbd } from './commands/nbd.js';
import { nodeEnvironment } from './environment.js';
import { IMAGE_COMMANDS } from './image-commands.js';
import { PROVISION_COMMANDS } from './provision-commands.js';

const COMMANDS = [...PORTABLE_COMMANDS, ...IMAGE_COMMANDS, ...PROVISION_COMMANDS, nbd, boardPath];

// Stays if the event loop ever runs dry with the command unfinished: that is no success.
process.exitCode = 1;
void runProgram(nodeEnvironment(), COMMANDS, process.argv.slice(2)).then((status) => {
  process.exitCode = status;
});
