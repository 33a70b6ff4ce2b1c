// flash, verify and backup. Their work is loaded on use, so that other commands start quickly.
import type { Command } from 'commander';
import { parseSectors } from '../../common/quantity.js';
import type { CommandSpec } from '../context.js';
import { flag } from '../flags.js';
import type { ImageFlags } from './images.js';

function addImageFlags(command: Command): Command {
  return command
    .option('--bmap <file>', 'its block map (by default, the one beside it)')
    .option('--no-bmap', 'take the whole image')
    .option('--checksum <file|hex>', 'its checksum (by default, the one beside it)')
    .option('--no-checksum', 'pass over a checksum file')
    .option('--zero-holes', 'what is unmapped is zero on the card (the default for a backup)')
    .option('--no-zero-holes', 'what is unmapped is left as it is (the default otherwise)')
    .option('--entry <name>', 'the image in a zip archive that holds several')
    .option('--raw', 'take the bytes as they are, whatever they look like')
    .option('--partial', 'accept an image that ends before its last partition does');
}

const flash: CommandSpec<ImageFlags & { verify: boolean }> = {
  usage: 'flash <image>',
  summary: 'write an image (- for standard input), packed or not, and read it back',
  needs: 'card',
  define: (command) => addImageFlags(command).option('--no-verify', 'do not read it back'),
  run: async (context, image) => (await import('./images.js')).runFlash(context, image),
};

const verify: CommandSpec<ImageFlags> = {
  usage: 'verify <image>',
  summary: 'compare the card with an image (- for standard input), and write nothing',
  needs: 'card',
  define: addImageFlags,
  run: async (context, image) => (await import('./images.js')).runVerify(context, image),
};

const backup: CommandSpec<{ count?: number }> = {
  usage: 'backup <file>',
  summary: 'save the card as a sparse, .gz, .xz, .zst or .bz2 image, with a bmap',
  needs: 'card',
  define: (command) =>
    command.addOption(
      flag('--count <sectors>', 'save only the first 8192, 0x2000 or 4MiB', parseSectors),
    ),
  run: async (context, file) => (await import('./images.js')).runBackup(context, file),
};

export const IMAGE_COMMANDS = [flash, verify, backup];
