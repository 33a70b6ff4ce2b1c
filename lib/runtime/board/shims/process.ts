// What commander needs of `node:process`, and of Node.
import { thisProcess } from '../process.js';

export const { env, stdout, stderr } = thisProcess;

// Its errors also call this function of V8's. QuickJS has taken the stack by then.
Error.captureStackTrace = (): void => undefined;
