// Records as CSV that is safe to open in a spreadsheet.
import { printable } from '../../common/text.js';
import type { CardRecord } from './record.js';

/** A line may have been edited, so any key may be missing. */
type Columns = Record<string, (record: Partial<CardRecord>) => unknown>;

const BEFORE_VALUES: Columns = {
  result: (record) => record.result,
  startedAt: (record) => record.startedAt,
};
const AFTER_VALUES: Columns = {
  cid: (record) => record.card?.cid,
  kind: (record) => record.card?.kind,
  capacityBytes: (record) => record.card?.capacityBytes,
  manufacturerId: (record) => record.card?.manufacturerId,
  productName: (record) => record.card?.productName,
  cardSerial: (record) => record.card?.serial,
  job: (record) => record.job?.name,
  jobSha256: (record) => record.job?.sha256,
  image: (record) => record.image?.file,
  imageSha256: (record) => record.image?.sha256,
  station: (record) => record.station,
  board: (record) => record.board,
  modelled: (record) => record.modelled,
  totalSeconds: (record) => record.seconds?.total,
  probeSeconds: (record) => record.seconds?.probe,
  writeSeconds: (record) => record.seconds?.write,
  verifySeconds: (record) => record.seconds?.verify,
  retries: ({ retries }) => retries && Object.values(retries).reduce((a, b) => a + b, 0),
  rewrittenBytes: (record) => record.rewrittenBytes,
  errorCode: (record) => record.error?.code,
  errorMessage: (record) => record.error?.message,
  id: (record) => record.id,
};

/** Where a formula could start: in the cell, or after a semicolon, at which some locales split. */
const FORMULA = /(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g;

function cell(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (typeof value !== 'string') return '';
  return `"${printable(value).replace(FORMULA, "$1'").replaceAll('"', '""')}"`;
}

/** One row for each record, with a BOM and CRLF. Text that could be a formula gets a `'` in front. */
export function recordsToCsv(records: readonly CardRecord[]): string {
  const names = new Set(records.flatMap(({ values }) => Object.keys(values)));
  const byValue: Columns = {};
  for (const name of names) byValue[`value.${name}`] = ({ values }): unknown => values?.[name];
  const columns = Object.entries({ ...BEFORE_VALUES, ...byValue, ...AFTER_VALUES });
  const rows = records.map((record) => columns.map(([, read]) => read(record)));
  const lines = [columns.map(([heading]) => heading), ...rows].map((row) => row.map(cell).join());
  return `\ufeff${lines.join('\r\n')}\r\n`;
}
