import type { CommandSpec } from '../context.js';
import { bench } from './bench.js';
import { erase, read, write } from './blocks.js';
import { doctor, serve } from './board.js';
import { diagnose } from './diagnose.js';
import { decode, info } from './info.js';
import { probe } from './probe.js';
import { clearPassword, forceErase, lock, protect, setPassword, unlock } from './protection.js';
import { selftest } from './selftest.js';
import { raw, watch } from './slot.js';

/** The commands of both programs, in the order of their help. */
export const PORTABLE_COMMANDS: readonly CommandSpec<never>[] = [
  info,
  read,
  write,
  erase,
  diagnose,
  probe,
  bench,
  doctor,
  selftest,
  serve,
  decode,
  watch,
  protect,
  lock,
  unlock,
  setPassword,
  clearPassword,
  forceErase,
  raw,
];
