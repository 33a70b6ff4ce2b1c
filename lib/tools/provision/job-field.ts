// A value in a job file, which knows where it stands, so that each complaint can say.
import { resolve } from 'node:path';
import { badInput } from '../../common/errors.js';
import { parseBytes } from '../../common/quantity.js';
import { printable, quote } from '../../common/text.js';

/** How many letters must be added, dropped or changed. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, at) => at);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const change = (row[j] ?? 0) + (a[i] === b[j] ? 0 : 1);
      next.push(Math.min(change, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

export function suggest(wrong: string, known: readonly string[]): string {
  const lower = wrong.slice(0, 40).toLowerCase();
  const near = known.find((key) => distance(lower, key.toLowerCase()) <= (key.length > 3 ? 2 : 1));
  return near === undefined ? `use ${known.join(', ')}` : `did you mean "${near}"?`;
}

export class JobField {
  constructor(
    readonly value: unknown,
    private readonly job: { readonly name: string; readonly folder: string },
    /** Such as `files[0].path`. */
    readonly place: string = '',
  ) {}

  refuse(problem: string): never {
    throw badInput(`${this.job.name}: ${this.place || 'the job'} ${problem}`);
  }

  /** This field, or undefined if the job leaves it out. */
  get given(): this | undefined {
    return this.value === undefined ? undefined : this;
  }

  at(key: string): JobField {
    const object = this.value as Record<string, unknown>;
    const place = (this.place && `${this.place}.`) + printable(key.slice(0, 60));
    return new JobField(Object.hasOwn(object, key) ? object[key] : undefined, this.job, place);
  }

  entries(): [string, JobField][] {
    const { value } = this;
    if (typeof value !== 'object' || !value || Array.isArray(value)) this.want('an object');
    return Object.keys(value).map((key) => [key, this.at(key)]);
  }

  /** An object with no keys but these, and a `comment`. */
  keys(known: readonly string[]): this {
    for (const [key] of this.entries()) {
      if (key !== 'comment' && !known.includes(key))
        this.refuse(`has the unknown key ${quote(key)}; ${suggest(key, known)}`);
    }
    return this;
  }

  /** The one of these keys that the object has. */
  oneOf<Key extends string>(keys: readonly Key[]): Key {
    const [key, second] = keys.filter((each) => this.at(each).given);
    return key && !second ? key : this.refuse(`needs exactly one of ${keys.join(', ')}`);
  }

  list(most: number): JobField[] {
    if (!Array.isArray(this.value) || this.value.length > most)
      this.want(`a list of up to ${most}`);
    return this.value.map((item, at) => new JobField(item, this.job, `${this.place}[${at}]`));
  }

  text(): string {
    return typeof this.value === 'string' ? this.value : this.want('text in quotes');
  }

  flag(): boolean {
    return typeof this.value === 'boolean' ? this.value : this.want('true or false');
  }

  choice<Word extends string>(words: readonly Word[]): Word {
    const lower = typeof this.value === 'string' ? this.value.trim().toLowerCase() : undefined;
    return words.find((word) => word.toLowerCase() === lower) ?? this.want(words.join(', '));
  }

  /** A number, or one in quotes, where hex and units are allowed too. */
  whole(least: number = 0, most: number = Number.MAX_SAFE_INTEGER): number {
    let { value } = this;
    try {
      if (typeof value === 'string') value = parseBytes(value, this.place);
    } catch {
      // It is refused below, in the job's own terms.
    }
    if (Number.isSafeInteger(value) && Number(value) >= least && Number(value) <= most)
      return Number(value);
    const range = most === Number.MAX_SAFE_INTEGER ? `${least} up` : `${least} to ${most}`;
    return this.want(`a whole number from ${range}, written like 4096, "0x1000" or "4KiB"`);
  }

  /** Relative to the job file. A backslash separates folders too, as on Windows. */
  path(): string {
    if (!/^\P{Cc}+$/u.test(this.text())) this.want('a path, with / between its folders');
    return resolve(this.job.folder, this.text().replaceAll('\\', '/'));
  }

  want(wanted: string): never {
    if (this.value === undefined) this.refuse(`is missing; give ${wanted}`);
    const shown = printable(JSON.stringify(this.value).slice(0, 60));
    return this.refuse(`cannot be ${shown}; give ${wanted}`);
  }
}

/** JSON keeps only the last of two equal keys, which would drop part of a job in silence. */
export function checkNoRepeats(json: string, name: string): void {
  const open: Set<string>[] = [];
  for (const [token, key, colon] of json.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g)) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    if (key === undefined || colon === undefined) continue;
    const word = JSON.parse(key) as string;
    if (open.at(-1)?.has(word))
      throw badInput(`${name} has the key ${quote(word)} twice; keep one`);
    open.at(-1)?.add(word);
  }
}
