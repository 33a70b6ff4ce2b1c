// The entry point of mmcsd-board's bundle.
import { native } from '../../runtime/board/native.js';
import { PORTABLE_COMMANDS } from '../commands/index.js';
import { runProgram } from '../program.js';
import { boardEnvironment } from './environment.js';
import { run } from './run.js';

void runProgram(boardEnvironment(), [...PORTABLE_COMMANDS, run], native.argv.slice(1)).then(
  native.exit,
);
