import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { Option } from 'commander';
import { writeAtomically } from '../../../common/atomic-file.js';
import { refuseArgument, throwIfAborted } from '../../../common/errors.js';
import { isSameFile } from '../../../common/files.js';
import { formatBytes, parseBytes } from '../../../common/quantity.js';
import { printable } from '../../../common/text.js';
import {
  BOOT_BOARDS,
  type BootBoard,
  type BootBoardName,
} from '../../../tools/ram-image/boards.js';
import {
  type BootLines,
  bootLines,
  checkBootable,
  mostUnpackedBytes,
} from '../../../tools/ram-image/boot-lines.js';
import { buildRamImage, type Contents } from '../../../tools/ram-image/ram-image.js';
import type { CommandSpec } from '../../context.js';
import { choice, flag } from '../../flags.js';
import { confirmOverwriting } from '../images.js';
import { findBoardProgram } from './board-path.js';

interface Flags {
  readonly output: string;
  readonly board: BootBoardName;
  readonly ram?: number;
  readonly serve?: boolean;
  readonly script?: string;
  readonly add?: readonly string[];
  readonly module?: readonly string[];
}

/** The first line asks the board for a server. lib/cli/board/init/link.ts says why it is long. */
const SERIAL_VIA = '(printf "%-24s\\n" serve; cat) | socat - /dev/ttyUSB0,b115200,rawer';

function repeatable(usage: string, help: string): Option {
  return new Option(usage, `${help}; may be repeated`).argParser(
    (text, earlier: string[] | undefined) => [...(earlier ?? []), text],
  );
}

function contentsOf(flags: Flags, args: readonly string[]): Contents {
  const { script, serve = false } = flags;
  if (script === undefined && args.length > 0)
    refuseArgument(`"${printable(args[0] ?? '')}" would be an argument of a script; add --script`);
  return {
    program: findBoardProgram(),
    files: (flags.add ?? []).map((text) => {
      // A file's own path may hold an equals sign.
      if (existsSync(text)) return { file: text };
      const [, file = text, path] = /^(.+)=(.*)$/s.exec(text) ?? [];
      return { file, path };
    }),
    modules: (flags.module ?? []).map((text) => {
      const [, file = text, parameters = ''] = /^(.+?\.ko)\s+(.*)$/s.exec(text) ?? [];
      return { file, parameters };
    }),
    serve,
    script: script === undefined ? undefined : { file: script, args },
  };
}

function instructions(board: BootBoard, { files, lines }: BootLines): string[] {
  return [
    `Put it ${board.source.place}, beside the board's own ${files.slice(0, -1).join(' and ')}.`,
    "Then stop at U-Boot's prompt and enter these lines, one at a time. Do not use saveenv.",
    '',
    ...lines.map((line) => `  ${line}`),
    '',
    board.isTested
      ? 'These lines have been run on a virtual board, and not on a real one.'
      : 'These lines have not been run, on a real board or a virtual one.',
  ];
}

export const ramImage: CommandSpec<Flags> = {
  usage: 'ram-image [script-args...]',
  summary: 'make a U-Boot ramdisk that runs mmcsd-board from RAM, leaving the card free',
  needs: 'nothing',
  define: (command) =>
    command
      .requiredOption('--output <file>', 'the image to write')
      .addOption(
        choice('--board <name>', 'the board', Object.keys(BOOT_BOARDS)).makeOptionMandatory(),
      )
      .addOption(flag('--ram <size>', "the board's RAM, if it is not the usual size", parseBytes))
      .addOption(
        new Option('--serve', 'serve the link on the console, in place of the prompt').conflicts(
          'script',
        ),
      )
      .option('--script <file>', 'run this ES module first; put its arguments after --')
      .addOption(repeatable('--add <file[=path]>', 'pack a file, by default in /files'))
      .addOption(repeatable('--module <"file.ko [parameters]">', 'load a kernel module'))
      .option('-y, --yes', 'do not ask before overwriting the output'),
  async run(context, ...args) {
    const { flags, environment } = context;
    const { output } = flags;
    const usual: BootBoard = BOOT_BOARDS[flags.board];
    const isUsual = flags.ram === undefined || flags.ram === usual.ramBytes;
    const board = isUsual ? usual : { ...usual, ramBytes: flags.ram, isTested: undefined };
    checkBootable(board, basename(output));
    const contents = contentsOf(flags, args);
    const { program, files, modules, script } = contents;
    for (const input of [{ file: program }, ...files, ...modules, script]) {
      if (input && (await isSameFile(environment.runtime.files, input.file, output)))
        refuseArgument(`${printable(output)} is one of the files to pack; name another output`);
    }
    const image = await buildRamImage(contents, mostUnpackedBytes(board));
    const boot = bootLines(board, basename(output), image.length);
    const overwrite = await confirmOverwriting(context, [output]);
    throwIfAborted(environment.signal);
    await writeAtomically(environment.runtime.files, output, image, { overwrite });

    const via = contents.serve ? SERIAL_VIA : undefined;
    const text = [
      `Wrote ${printable(output)} (${formatBytes(image.length)}) for the ${board.title}.`,
      ...instructions(board, boot),
      ...(via
        ? [`Once it has booted, close the terminal and give mmcsd this:\n  --via '${via}'`]
        : []),
    ];
    const tested = board.isTested ?? false;
    return {
      json: { ok: true, output, bytes: image.length, board: flags.board, ...boot, tested, via },
      text: text.join('\n'),
    };
  },
};
