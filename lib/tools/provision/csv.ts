// Columns of a CSV file, as spreadsheets and PowerShell save them.
import type { parse as Parse } from 'csv-parse/sync';
import { badInput, messageOf, MmcsdError } from '../../common/errors.js';
import { decodeLoosely, readLimited } from '../../common/node/files.js';
import { MIB } from '../../common/quantity.js';
import { printable, quote } from '../../common/text.js';

export interface Row {
  readonly line: number;
  /** One for each column that was asked for. */
  readonly cells: readonly string[];
}

const LARGEST_BYTES = 16 * MIB;
const MOST_ROWS = 250_000;
const LONGEST_VALUE = 4096;
const LONGEST_ROW = 65_536;
/** The header may come after a title, or after PowerShell's #TYPE line. */
const HEADER_WITHIN_LINES = 20;
const SAVE_AS_UTF8 = 'save the file as CSV UTF-8';
const SEPARATORS = [',', ';', '\t', '|'];
const RULES = { relax_column_count: true, relax_quotes: true, ltrim: true, record_delimiter: '\n' };

/** `="007"` is how a sheet keeps its zeros. */
function clean(cell: string): string {
  const bare = cell.replace(/^[\s\u200b]+/, '').trimEnd();
  return /^="([^"]*)"$/.exec(bare)?.[1] ?? bare.replace(/\u200b$/, '');
}

function fold(heading: string): string {
  return clean(heading).normalize().toLowerCase().replace(/\s+/g, ' ');
}

function split(parse: typeof Parse, line: string, delimiter: string): string[] {
  try {
    return parse(line.slice(0, LONGEST_ROW), { ...RULES, delimiter })[0]?.map(fold) ?? [];
  } catch {
    return [];
  }
}

/** Where the header is, and the separator that cuts it into the most columns. */
function findHeader(
  parse: typeof Parse,
  text: string,
  columns: readonly string[],
  name: string,
): { line: number; delimiter: string; headings: string[] } {
  const lines = text.split('\n', HEADER_WITHIN_LINES);
  const [, stated] = /^"?sep=(.)"?$/i.exec(lines[0] ?? '') ?? [];
  const readings = lines.flatMap((line, at) =>
    (stated ? [stated] : SEPARATORS).map((delimiter) => ({
      line: at + 1,
      delimiter,
      headings: split(parse, line, delimiter),
    })),
  );
  readings.sort((a, b) => b.headings.length - a.headings.length);
  const lacks = (headings: string[]): string | undefined =>
    columns.find((column) => !headings.includes(fold(column)));
  const header = readings.find(({ headings }) => lacks(headings) === undefined);
  if (header) return header;
  const [{ headings } = { headings: [] }] = readings;
  const found = headings.slice(0, 10).map(quote).join(', ') || 'nothing';
  throw badInput(
    `${name} has no column ${quote(lacks(headings) ?? '')} (its header has ${found}); ${found.includes('\ufffd') ? SAVE_AS_UTF8 : 'correct the job or the header'}`,
  );
}

function flawOf(cell: string): string | undefined {
  if (cell === '') return 'is empty; fill it in, or remove the row';
  if (cell.length > LONGEST_VALUE) return `is longer than ${LONGEST_VALUE} characters; shorten it`;
  if (cell.includes('\ufffd')) return `has letters in an unknown code page; ${SAVE_AS_UTF8}`;
  if (/[\p{Cc}\p{Cf}]/u.test(cell))
    return `is ${quote(cell)}, with a line break or a hidden character; remove that`;
  if (/^\d([.,]\d+)?E\+\d+$/i.test(cell) || /^#(N\/A|[A-Z/0]+[!?]|#+)$/.test(cell))
    return `is ${quote(cell)}, which a spreadsheet has spoilt; format the column as text, and fill it in again`;
  return undefined;
}

export async function readColumns(path: string, columns: readonly string[]): Promise<Row[]> {
  const name = printable(path);
  const bytes = await readLimited(path, LARGEST_BYTES);
  if (/^(504b0304|d0cf11e0)/.test(bytes.toString('hex', 0, 4)))
    throw badInput(`${name} is a workbook; ${SAVE_AS_UTF8}`);
  const text = decodeLoosely(bytes, name);
  const { parse } = await import('csv-parse/sync');
  const { line: headerLine, delimiter, headings } = findHeader(parse, text, columns, name);
  const places = columns.map((column) => {
    const at = headings.indexOf(fold(column));
    if (headings.lastIndexOf(fold(column)) === at) return at;
    throw badInput(`${name} has two columns called ${quote(column)}; rename one`);
  });
  const width = headings.findLastIndex(Boolean) + 1;
  const rows: Row[] = [];
  const take = (record: string[], line: number): void => {
    const all = record.map(clean);
    const cells = places.map((at) => all[at] ?? '');
    const refuse = (problem: string): never => {
      throw badInput(`${name}, line ${line}: ${problem}`);
    };
    // Files that were joined end to end repeat their header.
    if (!all.some(Boolean) || cells.every((cell, at) => fold(cell) === fold(columns[at] ?? '')))
      return;
    if (all.slice(width).some(Boolean))
      refuse(`it has more cells than the header; put a cell with ${quote(delimiter)} in quotes`);
    cells.forEach((cell, at) => {
      const flaw = flawOf(cell);
      if (flaw) refuse(`${quote(columns[at] ?? '')} ${flaw}`);
    });
    if (rows.push({ line, cells }) > MOST_ROWS) refuse(`the limit is ${MOST_ROWS} rows; split it`);
  };
  // A sheet can have a million rows of bare separators, which are slow to parse.
  const body = text
    .replace(new RegExp(`^(?:[^\\n]*\\n?){${headerLine}}`), '')
    .replace(/^[,;\t| ]+$/gm, '');
  try {
    parse(body, {
      ...RULES,
      delimiter,
      max_record_size: LONGEST_ROW,
      skip_empty_lines: true,
      on_record(record, { lines }) {
        take(record, headerLine + lines);
        return null;
      },
    });
  } catch (cause) {
    if (cause instanceof MmcsdError) throw cause;
    const problem = printable(messageOf(cause).split(':')[0] ?? '');
    const line = rows.at(-1)?.line ?? headerLine;
    throw badInput(`${name} is not valid CSV after line ${line} (${problem}); check its quotes`);
  }
  return rows;
}
