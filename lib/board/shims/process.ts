// What commander reads of `node:process`.
import { thisProcess } from '../process.js';

export const { env, stdout, stderr } = thisProcess;
