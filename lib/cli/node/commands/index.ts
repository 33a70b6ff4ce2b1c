import type { CommandSpec } from '../../context.js';
import { backup } from './backup.js';
import { boardPath } from './board-path.js';
import { flash } from './flash.js';
import { nbd } from './nbd.js';
import { provision } from './provision.js';
import { ramImage } from './ram-image.js';
import { records } from './records.js';
import { verify } from './verify.js';

export const NODE_COMMANDS: readonly CommandSpec<never>[] = [
  flash,
  verify,
  backup,
  provision,
  records,
  nbd,
  ramImage,
  boardPath,
];
