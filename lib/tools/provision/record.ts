// The lines of a record file. docs/provisioning.md gives the format.
import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { checkPath } from '../../common/checks.js';
import { badInput, type ErrorCode, type Evidence } from '../../common/errors.js';
import { openRegular } from '../../common/node/files.js';
import { MIB } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import { using } from '../../common/using.js';
import type { CardKind, RecoveryStep } from '../../driver/block-device.js';
import { FileSource } from '../image/source.js';

export const RECORD_VERSION = 1;

/** One try at one card. */
export interface CardRecord {
  readonly version: 1;
  /** A later line with the same `id` takes the place of an earlier one. */
  readonly id: string;
  /** `UNFINISHED` is written before the card is touched, and stays only if the station dies. */
  readonly result: 'PASS' | 'FAIL' | 'UNFINISHED';
  /** Used up, whatever the result. Empty for a card that was turned away untouched. */
  readonly values: Readonly<Record<string, string>>;
  /** In ISO 8601, UTC. */
  readonly startedAt: string;
  /** The PC's host name. */
  readonly station: string;
  readonly board: string;
  readonly job: { readonly name: string; readonly sha256: string };
  readonly image: { readonly file: string; readonly sha256: string };
  /** Absent if the card could not be identified. */
  readonly card?: {
    readonly cid: string;
    readonly kind: CardKind;
    readonly capacityBytes: number;
    readonly manufacturerId: number;
    readonly productName: string;
    readonly serial: number;
  };
  /** True if the board was the model, so that no real card was made. */
  readonly modelled?: boolean;
  /** `total` is on the PC's clock, and the others on the board's. */
  readonly seconds?: Readonly<Partial<Record<'total' | 'probe' | 'write' | 'verify', number>>>;
  /** The driver's steps of recovery, where there were any. */
  readonly retries?: Readonly<Partial<Record<RecoveryStep, number>>>;
  readonly rewrittenBytes?: number;
  readonly error?: { readonly code: ErrorCode; readonly message: string } & Evidence;
}

/** How far a file has been read. */
export interface Position {
  offset: number;
  line: number;
}

const LONGEST_LINE_BYTES = MIB;
const NEWLINE = 0x0a;
const LINE_START = `{"version":${RECORD_VERSION},"id":"`;

function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function parseLine(bytes: Buffer, name: string, line: number): CardRecord | undefined {
  const text = bytes.toString().trim();
  if (text === '') return undefined;
  const json = isUtf8(bytes) ? tryJson(text) : undefined;
  const { version, id, result, values } = Object(json) as Record<string, unknown>;
  if (typeof version === 'number' && version > RECORD_VERSION)
    throw badInput(`${name}, line ${line}, is a record of version ${version}; update this program`);
  const hasValues =
    values instanceof Object && Object.values(values).every((value) => typeof value === 'string');
  if (
    version === RECORD_VERSION &&
    typeof id === 'string' &&
    typeof result === 'string' &&
    hasValues
  )
    return json as CardRecord;
  const advice =
    !isUtf8(bytes) || /"\0|\r/.test(text)
      ? 'save the file as UTF-8, with LF line ends'
      : 'check that it is the right file, and mend the line or restore the file';
  throw badInput(
    `${name}, line ${line}, is no card's record, so which values are used cannot be known; ${advice}`,
  );
}

/** The start of a line whose write was cut short, by a crash or a full disk. */
function isTorn(bytes: Buffer): boolean {
  const text = bytes.toString('utf8', 0, bytes.findLastIndex(Boolean) + 1);
  let depth = 0;
  for (const [token] of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"?|[{}]/g)) {
    if (token === '{') depth++;
    // Anything that closes was written whole, and damaged later.
    else if (token === '}' && --depth === 0) return false;
  }
  return LINE_START.startsWith(text.slice(0, LINE_START.length));
}

/** The records from `position` on, which moves with them. It stops before a torn last line. */
export async function* readLines(
  handle: FileHandle,
  path: string,
  position: Position,
): AsyncGenerator<CardRecord> {
  const name = printable(path);
  let rest = Buffer.alloc(0);
  function* take(length: number): Generator<CardRecord> {
    const record = parseLine(rest.subarray(0, length), name, position.line + 1);
    if (record) yield record;
    if (rest[length - 1] === NEWLINE) position.line++;
    position.offset += length;
    rest = rest.subarray(length);
  }
  for await (const chunk of new FileSource(handle, path, 0).chunks(position.offset)) {
    rest = Buffer.concat([rest, chunk]);
    for (let end; (end = rest.indexOf(NEWLINE)) >= 0;) yield* take(end + 1);
    if (rest.length > LONGEST_LINE_BYTES)
      throw badInput(`${name} has a line of more than 1 MiB; check that it is a record file`);
  }
  if (!isTorn(rest)) yield* take(rest.findLastIndex(Boolean) + 1);
}

/** The last word on each card in a record file, in the order in which they were started. */
export async function readRecords(path: string): Promise<CardRecord[]> {
  checkPath(path, 'the record');
  const records = new Map<string, CardRecord>();
  await using(await openRegular(path, constants.O_RDONLY), async (handle) => {
    for await (const record of readLines(handle, path, { offset: 0, line: 0 }))
      records.set(record.id, record);
  });
  return [...records.values()];
}
