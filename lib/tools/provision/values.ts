// Where per-card values come from, and which are next.
import { badInput } from '../../common/errors.js';
import { printable, quote } from '../../common/text.js';
import { readColumns } from './csv.js';
import type { JobField } from './job-field.js';
import { CID, type Values } from './template.js';

/** A counter, or the rows of one CSV file. */
interface Supply {
  readonly description: string;
  readonly size: number;
  /** The names whose values no two cards may share. */
  readonly uniqueNames: readonly string[];
  readonly longest: Values;
  at(index: number): Values;
}

const MOST_VALUES = 32;
/** Beyond this many, what is left of a counter is taken to be unused. */
const MOST_COUNTED = 250_000;
const NAME = /^[A-Za-z][\w-]{0,39}$/;
const MAC = /^[0-9a-f]{2}([:-][0-9a-f]{2}){5}$|^[0-9a-f]{4}(\.[0-9a-f]{4}){2}$/i;

/**
 * What makes two values the same. Letter case never tells them apart. A MAC address is the same
 * however it is written and whatever it is called.
 */
export function identityOf(name: string, value: string): string {
  const isMac = MAC.test(value) || (/mac|eth/i.test(name) && /^[0-9a-f]{12}$/i.test(value));
  return (isMac ? `=${value.replace(/[:.-]/g, '')}` : `${name}=${value.normalize()}`).toLowerCase();
}

function counting(
  name: string,
  field: JobField,
  [first, last]: readonly [number, number],
  format: (count: number) => string,
): Supply {
  const step = field.at('step').given?.whole(1) ?? 1;
  if (last < first) field.at('last').refuse('comes before first; swap them');
  return {
    description: `"${name}", from ${quote(format(first))} to ${quote(format(last))},`,
    size: Math.floor((last - first) / step) + 1,
    uniqueNames: [name],
    longest: { [name]: format(last) },
    at: (index) => ({ [name]: format(first + index * step) }),
  };
}

function macRange(name: string, field: JobField): Supply {
  field.keys(['first', 'last', 'step']);
  const [first = 0, last = 0] = ['first', 'last'].map((key) => {
    const end = field.at(key);
    if (typeof end.value !== 'string' || !MAC.test(end.value.trim())) end.want('a MAC address');
    return parseInt(end.text().replace(/[\s:.-]/g, ''), 16);
  });
  const octet = (address: number): number => Math.floor(address / 2 ** 40);
  if (first === 0 || octet(first) % 2 === 1 || octet(first) !== octet(last))
    field.refuse('includes zero or multicast addresses; keep to one even first byte');
  return counting(name, field, [first, last], (address) =>
    address
      .toString(16)
      .padStart(12, '0')
      .replace(/..(?!$)/g, '$&:'),
  );
}

function counter(name: string, field: JobField): Supply {
  field.keys(['first', 'last', 'step', 'digits', 'prefix', 'suffix']);
  const decimal = (end: JobField): number =>
    /^\d{1,15}$/.test(String(end.value)) && typeof end.value !== 'object'
      ? Number(end.value)
      : end.want('up to 15 digits, or a MAC address');
  const first = decimal(field.at('first'));
  const padded = /^0\d+$/.exec(String(field.at('first').value))?.[0].length;
  const digits = field.at('digits').given?.whole(1, 15) ?? padded;
  const most = 10 ** (digits ?? 15) - 1;
  const last = field.at('last').given ? decimal(field.at('last')) : most;
  if (Math.max(first, last) > most) field.refuse(`does not fit in ${digits ?? 15} digits`);
  const [prefix = '', suffix = ''] = ['prefix', 'suffix'].map((key) => {
    const text = field.at(key).given?.text() ?? '';
    return /^\P{Cc}{0,100}$/u.test(text) ? text : field.at(key).want('one short line');
  });
  const format = (count: number): string =>
    prefix + String(count).padStart(digits ?? 0, '0') + suffix;
  return counting(name, field, [first, last], format);
}

async function csvRows(path: string, fields: readonly [string, JobField][]): Promise<Supply> {
  const names = fields.map(([name]) => name);
  const columns = fields.map(([name, field]) => field.at('column').given?.text() ?? name);
  const uniqueNames = names.filter((_, at) => fields[at]?.[1].at('unique').given?.flag() ?? true);
  if (uniqueNames.length === 0)
    fields[0]?.[1].refuse('is not unique, and nor is any other value from its file; make one so');
  const rows = await readColumns(path, columns);
  const seen = new Map<string, number>();
  const longest = names.map(() => '');
  for (const { line, cells } of rows) {
    cells.forEach((cell, at) => {
      const name = names[at] ?? '';
      if (Buffer.byteLength(cell) > Buffer.byteLength(longest[at] ?? '')) longest[at] = cell;
      if (!uniqueNames.includes(name)) return;
      const earlier = seen.get(identityOf(name, cell));
      if (earlier !== undefined) {
        throw badInput(
          `${printable(path)} has the duplicate ${name} ${quote(cell)}, on lines ${earlier} and ${line}; remove one`,
        );
      }
      seen.set(identityOf(name, cell), line);
    });
  }
  const named = (cells: readonly string[] = []): Values =>
    Object.fromEntries(names.map((name, at) => [name, cells[at] ?? '']));
  return {
    description: `${printable(path)}, with ${rows.length} row${rows.length === 1 ? '' : 's'},`,
    size: rows.length,
    uniqueNames,
    longest: named(longest),
    at: (index) => named(rows[index]?.cells),
  };
}

function identities(supply: Supply, index: number): string[] {
  const values = supply.at(index);
  return supply.uniqueNames.map((name) => identityOf(name, values[name] ?? ''));
}

/**
 * A job's values. What is next follows from the values that the record holds, never from a
 * position, so a CSV file may be sorted or added to and a counter's range moved.
 */
export class ValueSource {
  /** For each supply, all before this is known to be used. */
  private readonly cursors: Map<Supply, number> = new Map();

  private constructor(
    readonly names: readonly string[],
    private readonly supplies: readonly Supply[],
  ) {}

  static async load(section: JobField): Promise<ValueSource> {
    const entries = (section.given?.entries() ?? []).filter(([name]) => name !== 'comment');
    if (entries.length > MOST_VALUES) section.refuse(`has more than ${MOST_VALUES} values`);
    const supplies: Supply[] = [];
    const files = new Map<string, [string, JobField][]>();
    for (const [name, field] of entries) {
      if (!NAME.test(name) || name === CID)
        field.refuse(`needs another name: letters, digits, _ and -, and not "${CID}"`);
      field.keys('first last step digits prefix suffix csv column unique'.split(' '));
      if (field.oneOf(['first', 'csv']) === 'csv') {
        const path = field.keys(['csv', 'column', 'unique']).at('csv').path();
        files.set(path, [...(files.get(path) ?? []), [name, field]]);
      } else {
        const isMac = MAC.test(String(field.at('first').value).trim());
        supplies.push((isMac ? macRange : counter)(name, field));
      }
    }
    // Rows come first, so that a counter steps round a value that a row holds.
    for (const [path, fields] of files) supplies.unshift(await csvRows(path, fields));
    return new ValueSource(
      entries.map(([name]) => name),
      supplies,
    );
  }

  /** The longest that each value gets, for seeing whether all will fit. */
  get longest(): Values {
    return Object.assign({}, ...this.supplies.map(({ longest }) => longest)) as Values;
  }

  /** The first values that are not in `used`. Throws `BAD_INPUT` if a supply has none left. */
  next(used: ReadonlySet<string>, record: string): Values {
    const chosen: Record<string, string> = {};
    const taken = new Set<string>();
    for (const supply of this.supplies) {
      let index = this.firstFree(supply, used);
      const isTaken = (identity: string): boolean => used.has(identity) || taken.has(identity);
      while (index < supply.size && identities(supply, index).some(isTaken)) index++;
      if (index >= supply.size) {
        throw badInput(
          `${supply.description} is exhausted: it has no value that is not already in ${printable(record)}; add more values`,
        );
      }
      for (const identity of identities(supply, index)) taken.add(identity);
      Object.assign(chosen, supply.at(index));
    }
    return Object.fromEntries(this.names.map((name) => [name, chosen[name] ?? '']));
  }

  /** For how many more cards there are values, at most. Undefined for a job without values. */
  left(used: ReadonlySet<string>): number | undefined {
    const counts = this.supplies.map((supply) => {
      const first = this.firstFree(supply, used);
      const end = used.size > 0 ? Math.min(supply.size, first + MOST_COUNTED) : first;
      let count = supply.size - first;
      for (let index = first; index < end; index++)
        if (identities(supply, index).some((identity) => used.has(identity))) count--;
      return count;
    });
    return counts.length > 0 ? Math.min(...counts) : undefined;
  }

  private firstFree(supply: Supply, used: ReadonlySet<string>): number {
    let index = this.cursors.get(supply) ?? 0;
    while (index < supply.size && identities(supply, index).some((each) => used.has(each))) index++;
    this.cursors.set(supply, index);
    return index;
  }
}
