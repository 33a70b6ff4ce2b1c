// Values as `console.log` shows them: like Node's, but on one line.
const DEEPEST = 2;
const MOST_ITEMS = 100;

function quoteString(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replace(/\\.|'/g, swapQuotes)}'`;
}

function swapQuotes(token: string): string {
  return token === "'" ? "\\'" : token === '\\"' ? '"' : token;
}

function enclose(open: string, items: readonly string[], close: string): string {
  return items.length > 0 ? `${open} ${items.join(', ')} ${close}` : open + close;
}

function showItems(list: ArrayLike<unknown>, show: (item: unknown) => string): string[] {
  const more = list.length - MOST_ITEMS;
  const items = Array.from({ length: Math.min(list.length, MOST_ITEMS) }, (_, i) => show(list[i]));
  return more > 0 ? [...items, `... ${more} more item${more > 1 ? 's' : ''}`] : items;
}

function showError(error: Error, fields: readonly string[]): string {
  // The driver's own frames have no file, and say nothing to a script's author.
  const frames = (error.stack ?? '').split('\n').filter((line) => /:\d+/.test(line));
  const text = [String(error), ...frames].join('\n');
  return fields.length > 0 ? `${text} ${enclose('{', fields, '}')}` : text;
}

function showObject(value: object, parents: readonly object[]): string {
  const name = (value.constructor as { name: string } | undefined)?.name ?? 'Object';
  if (parents.includes(value)) return '[Circular]';
  if (value instanceof RegExp) return String(value);
  if (value instanceof Date) return isNaN(value.getTime()) ? 'Invalid Date' : value.toISOString();
  if (parents.length > DEEPEST) return `[${name}]`;
  const show = (item: unknown): string => inspect(item, [...parents, value]);
  if (Array.isArray(value)) return enclose('[', showItems(value, show), ']');
  if (ArrayBuffer.isView(value) && !(value instanceof DataView)) {
    const list = value as Uint8Array;
    return enclose(`${name}(${list.length}) [`, showItems(list, show), ']');
  }
  if (value instanceof Map || value instanceof Set) {
    const showEntry = (entry: unknown): string => (entry as unknown[]).map(show).join(' => ');
    const items = showItems([...value], value instanceof Map ? showEntry : show);
    return enclose(`${name}(${value.size}) {`, items, '}');
  }
  const fields = Object.entries(value).map(
    ([key, item]) => `${/^[a-z_]\w*$/i.test(key) ? key : quoteString(key)}: ${show(item)}`,
  );
  if (value instanceof Error) return showError(value, fields);
  return enclose(name === 'Object' ? '{' : `${name} {`, fields, '}');
}

export function inspect(value: unknown, parents: readonly object[] = []): string {
  if (typeof value === 'string') return quoteString(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function')
    return `[Function${value.name ? `: ${value.name}` : ' (anonymous)'}]`;
  if (typeof value === 'object' && value !== null) return showObject(value, parents);
  return Object.is(value, -0) ? '-0' : String(value);
}

function plain(value: unknown): string {
  return typeof value === 'string' ? value : inspect(value);
}

const CONVERSIONS: Record<string, (value: unknown) => string> = {
  s: (value) => (value instanceof Error ? String(value) : plain(value)),
  d: (value) => inspect(typeof value === 'bigint' ? value : Number(value)),
  i: (value) => inspect(typeof value === 'bigint' ? value : parseInt(String(value))),
  f: (value) => inspect(parseFloat(String(value))),
  j: (value) => JSON.stringify(value),
  o: inspect,
  O: inspect,
};

/** Node's `util.format`. */
export function format(...values: unknown[]): string {
  const [first, ...rest] = values;
  if (typeof first !== 'string' || rest.length === 0) return values.map(plain).join(' ');
  const text = first.replace(/%([sdifjoO%])/g, (whole, letter: string) => {
    const convert = CONVERSIONS[letter];
    if (!convert) return '%';
    return rest.length > 0 ? convert(rest.shift()) : whole;
  });
  return [text, ...rest.map(plain)].join(' ');
}
