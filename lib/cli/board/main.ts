// The entry point of mmcsd-board's bundle.
import { native } from '../../runtime/board/native.js';
import { PORTABLE_COMMANDS } from '../commands/index.js';
import { runProgram } from '../program.js';
import { boardEnvironment } from './environment.js';
import { isInRamImage, runInit } from './init/init.js';
import { run } from './run.js';

const commands = [...PORTABLE_COMMANDS, run];

if (native.init && isInRamImage()) void runInit(native.init, commands);
else void runProgram(boardEnvironment(), commands, native.argv.slice(1)).then(native.exit);
