// Text with places for a card's values. The braces are double, as U-Boot and shells use `${}`.
import { quote } from '../../common/text.js';
import { type JobField, suggest } from './job-field.js';

export type Values = Readonly<Record<string, string>>;
export type Template = (values: Values) => string;

/** The one value that no job has to declare. */
export const CID = 'cid';
const PLACE = /\{\{([^{}]*)\}\}/g;

export function compile(text: string, names: readonly string[], field: JobField): Template {
  for (const [, inside = ''] of text.matchAll(PLACE)) {
    const name = inside.trim();
    if (!names.includes(name))
      field.refuse(`uses the unknown value ${quote(name)}; ${suggest(name, names)}`);
  }
  // Left as it is, a slip would put the same text on every card, and all would pass.
  const rest = text.replace(PLACE, '');
  const slip = names.find((name) =>
    new RegExp(`(?<!\\$)\\{${name}\\}|\\{\\{ *${name}\\b`).test(rest),
  );
  if (slip !== undefined) field.refuse(`has "${slip}" in the wrong braces; write {{${slip}}}`);
  // In one pass, so that what a value holds stays text.
  return (values) => text.replace(PLACE, (_, name: string) => values[name.trim()] ?? '');
}
