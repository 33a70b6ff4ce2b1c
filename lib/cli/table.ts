/** Labels and values in two columns. Rows without a value are left out. */
export function table(rows: readonly (readonly [string, string | false | undefined])[]): string {
  const shown = rows.filter((row): row is [string, string] => typeof row[1] === 'string');
  const width = Math.max(...shown.map(([label]) => label.length)) + 2;
  return shown.map(([label, value]) => label.padEnd(width) + value).join('\n');
}
