import { refuseArgument } from '../../../common/errors.js';

const WORD = /(?:[^\s'"\\|&;<>]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+/g;
const QUOTED = /\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/g;

function unquote(_: string, escaped?: string, single?: string, double: string = ''): string {
  return escaped ?? single ?? double.replace(/\\(["\\])/g, '$1');
}

/** Splits a line by a shell's rules for quotes and backslashes. Nothing is expanded. */
export function splitWords(line: string): string[] {
  if (/(?!\s)\p{Cc}/u.test(line))
    refuseArgument(
      'that line holds a control character, such as an arrow key sends; type it again',
    );
  const [stray] = line.replace(WORD, '').trim();
  if (stray === '\\') refuseArgument('that line ends in a backslash; type the command on one line');
  if (stray === '"' || stray === "'") refuseArgument(`that line lacks a closing ${stray}; add it`);
  if (stray)
    refuseArgument(`this prompt is no shell, and has no ${stray}; put it in quotes if it is text`);
  return (line.match(WORD) ?? []).map((word) => word.replace(QUOTED, unquote));
}
