import type { CommandSpec } from '../context.js';
import { bench } from './bench.js';
import { decode } from './decode.js';
import { diagnose } from './diagnose.js';
import { doctor } from './doctor.js';
import { erase } from './erase.js';
import { info } from './info.js';
import { clearPassword, forceErase, lock, setPassword, unlock } from './password.js';
import { probe } from './probe.js';
import { protect } from './protect.js';
import { raw } from './raw.js';
import { read } from './read.js';
import { selftest } from './selftest.js';
import { serve } from './serve.js';
import { watch } from './watch.js';
import { write } from './write.js';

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
