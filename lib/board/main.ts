// The entry point of mmcsd-board's bundle.
import { PORTABLE_COMMANDS } from '../cli/commands/index.js';
import { runProgram } from '../cli/program.js';
import { boardEnvironment } from './environment.js';
import { native } from './native.js';
import { run } from './run.js';

void runProgram(boardEnvironment(), [...PORTABLE_COMMANDS, run], native.argv.slice(1)).then(
  native.exit,
);
