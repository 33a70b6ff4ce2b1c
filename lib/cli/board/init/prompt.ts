// The prompt on the console.
import { refuseArgument } from '../../../common/errors.js';
import { quote } from '../../../common/text.js';
import { fromUtf8 } from '../../../runtime/board/encoding.js';
import { checked } from '../../../runtime/board/file-calls.js';
import type { InitCalls } from '../../../runtime/board/native.js';
import { NAME, print } from '../../../runtime/board/process.js';
import { STDOUT } from '../../../runtime/board/streams.js';
import type { CommandSpec } from '../../context.js';
import { type Children, describeEnding } from './children.js';
import { readConsole, say } from './console.js';
import { serveLink } from './link.js';
import { splitWords } from './words.js';

const PROMPT = 'mmcsd> ';
const OWN_HELP = {
  reboot: 'restart the board',
  poweroff: 'turn the board off, or halt it',
  '/PATH': 'run a program that was added to the image',
  help: "show this list, or with a command's name its options",
};

export class Prompt {
  private readonly summaries: Map<string, string>;

  constructor(
    private readonly calls: InitCalls,
    private readonly children: Children,
    commands: readonly CommandSpec<never>[],
  ) {
    this.summaries = new Map(
      commands.map(({ usage, summary }) => [usage.replace(/ .*/, ''), summary]),
    );
    children.onInterrupt = (): void => print(STDOUT, PROMPT);
  }

  async takeCommand(): Promise<void> {
    print(STDOUT, PROMPT);
    const line = fromUtf8(await readConsole());
    // Ctrl-D drops what was typed.
    if (!line.endsWith('\n')) {
      print(STDOUT, '\n');
      return;
    }
    const words = splitWords(line.trimEnd());
    // The manual's examples can be pasted as they stand.
    if (words[0] === NAME || words[0] === 'mmcsd') words.shift();
    const [name, ...args] = words;
    if (name === undefined) return;
    const ending = await this.perform(name, args);
    if (ending !== 0) say(`${name} ${describeEnding(ending)}`);
  }

  private async perform(name: string, args: readonly string[]): Promise<number> {
    const { calls, children } = this;
    if (name === 'help' || name === '--help') return this.help(args[0]);
    if (name === 'reboot' || name === 'poweroff') {
      if (args.length > 0) refuseArgument(`${name} takes no arguments`);
      return checked(calls.reboot(name === 'poweroff'), name);
    }
    if (name === 'serve' && args.length === 0) return serveLink(calls, children, true);
    if (name.includes('/')) return children.run([name, ...args]);
    if (name === '--version' || this.summaries.has(name))
      return children.runCommand([name, ...args]);
    refuseArgument(`there is no command ${quote(name)} here; type help for the list`);
  }

  private help(name: string = ''): Promise<number> | number {
    if (this.summaries.has(name)) return this.children.runCommand([name, '--help']);
    const rows = [...this.summaries, ...Object.entries(OWN_HELP)];
    print(STDOUT, rows.map(([command, text]) => `  ${command.padEnd(16)}${text}\n`).join(''));
    print(STDOUT, 'Ctrl-C ends a command. Files are in RAM, and are lost at a reset.\n');
    return 0;
  }
}
