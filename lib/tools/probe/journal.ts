// What a probe is about to overwrite, on disk. docs/diagnostics.md gives the format.
import { writeAtomically } from '../../common/atomic-file.js';
import { badInput, fileError } from '../../common/errors.js';
import type { FileHandle, Runtime } from '../../common/files.js';
import { folderOf, onFile, readAt, writeAll } from '../../common/files.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import { CHUNK_SECTORS, viewOf } from '../../common/sectors.js';
import { decodeLatin1, encodeUtf8, printable } from '../../common/text.js';
import type { DeviceInfo } from '../../driver/block-device.js';

const MAGIC = 'MMCSDJNL';
const VERSION = 1;
const HEADER = { version: 8, run: 12, records: 16, lastSector: 20, cid: 24, crc: 56, bytes: 60 };
const RECORD = { sector: 0, count: 4, dataCrc: 8, crc: 12, bytes: 16 };
/** One record, overwritten in place: the sectors that are being written back unchanged. */
const SLOT_AT = 4096;
const RECORDS_AT = 2 * SLOT_AT + CHUNK_SECTORS * SECTOR_BYTES;

export interface Saved {
  readonly sector: number;
  readonly bytes: Uint8Array;
}

/** `probe` and `selftest` share it, so that either command undoes what the other left. */
export function defaultJournalPath({ stateFolder }: Runtime, info: DeviceInfo): string {
  return `${stateFolder}/${info.registers.cid}.journal`;
}

export class Journal {
  /** Records that failed their checksum in the last pass of `saved`. */
  damagedRecords: number = 0;
  private end: number = RECORDS_AT;

  private constructor(
    private readonly runtime: Runtime,
    readonly path: string,
    private readonly file: FileHandle,
    private readonly header: Uint8Array,
  ) {}

  /** The file appears whole or not at all, and only its owner can read the card's data in it. */
  static async create(
    runtime: Runtime,
    path: string,
    info: DeviceInfo,
    run: number,
  ): Promise<Journal> {
    const { files } = runtime;
    const header = new Uint8Array(HEADER.bytes);
    header.set(encodeUtf8(MAGIC));
    header.set(encodeUtf8(info.registers.cid), HEADER.cid);
    viewOf(header).setUint32(HEADER.version, VERSION, true);
    viewOf(header).setUint32(HEADER.run, run, true);
    viewOf(header).setUint32(HEADER.lastSector, info.sectors - 1, true);
    viewOf(header).setUint32(HEADER.crc, runtime.crc32(header.subarray(0, HEADER.crc), 0), true);
    const action = 'cannot create the journal';
    if (folderOf(path) === `${runtime.stateFolder}/`)
      await onFile(action, path, files.mkdir(folderOf(path), { recursive: true }));
    await writeAtomically(files, path, header, { overwrite: true, mode: 0o600, action });
    return new Journal(runtime, path, await onFile(action, path, files.open(path, 'r+')), header);
  }

  /** Undefined if there is no such file. Throws unless it is a journal of this card. */
  static async open(
    runtime: Runtime,
    path: string,
    info: DeviceInfo,
  ): Promise<Journal | undefined> {
    let file: FileHandle;
    try {
      file = await runtime.files.open(path, 'r+');
    } catch (cause) {
      if ((cause as { code?: string }).code === 'ENOENT') return undefined;
      throw fileError('cannot open the journal', printable(path), cause);
    }
    const journal = new Journal(runtime, path, file, new Uint8Array(HEADER.bytes));
    try {
      await journal.readAt(0, journal.header);
      journal.check(info);
      return journal;
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  get run(): number {
    return this.field('run');
  }

  get isEmpty(): boolean {
    return this.field('records') === 0;
  }

  /** Counts only once `commit` has followed. */
  async append(saved: Saved): Promise<void> {
    await this.writeRecord(this.end, saved);
    this.end += RECORD.bytes + saved.bytes.length;
    viewOf(this.header).setUint32(HEADER.records, this.field('records') + 1, true);
  }

  /** The records reach the disk before the header that counts them. */
  async commit(): Promise<void> {
    await this.guard(this.file.sync());
    viewOf(this.header).setUint32(HEADER.crc, this.crcBefore(this.header, HEADER.crc), true);
    await this.writeAt(0, this.header);
    await this.guard(this.file.sync());
  }

  /** Forgets the records, once the card is known to hold them again. */
  async clear(): Promise<void> {
    viewOf(this.header).setUint32(HEADER.records, 0, true);
    this.end = RECORDS_AT;
    await this.commit();
  }

  /** Keeps one chunk safe while it is written back unchanged. */
  async hold(saved: Saved): Promise<void> {
    await this.writeRecord(SLOT_AT, saved);
    await this.guard(this.file.sync());
  }

  /** Not synced: a chunk that is still held after a crash is only compared with the card. */
  release(): Promise<void> {
    return this.writeAt(SLOT_AT, new Uint8Array(RECORD.bytes));
  }

  /** A slot that fails its checksum was being filled, so its write to the card had not begun. */
  async held(): Promise<Saved | undefined> {
    const record = await this.readRecord(SLOT_AT);
    return record?.isIntact ? record : undefined;
  }

  async *saved(): AsyncGenerator<Saved> {
    this.damagedRecords = 0;
    for (let left = this.field('records'), at = RECORDS_AT; left > 0; left--) {
      const record = await this.readRecord(at);
      if (!record) {
        this.damagedRecords += left;
        return;
      }
      at += RECORD.bytes + record.bytes.length;
      if (record.isIntact) yield record;
      else this.damagedRecords++;
    }
  }

  close(): Promise<void> {
    return this.guard(this.file.close());
  }

  remove(): Promise<void> {
    return this.guard(this.runtime.files.unlink(this.path));
  }

  /** Renames it, so that it stops no later probe. Resolves to the new name. */
  async setAside(): Promise<string> {
    const suffix = `.${this.run.toString(36)}.kept`;
    if (this.path.endsWith(suffix)) return this.path;
    await this.guard(this.runtime.files.rename(this.path, this.path + suffix));
    return this.path + suffix;
  }

  private check(info: DeviceInfo): void {
    const { header } = this;
    const text = (at: number, end: number): string => decodeLatin1(header.subarray(at, end));
    const refuse = (problem: string): never => {
      throw badInput(`${printable(this.path)} ${problem}`);
    };
    if (text(0, MAGIC.length) !== MAGIC)
      refuse("is not a probe's journal, and has been left as it is; name another file");
    if (this.field('version') > VERSION)
      refuse(`is a journal of version ${this.field('version')}; use the release that wrote it`);
    if (this.field('crc') !== this.crcBefore(header, HEADER.crc))
      refuse('is a journal with a damaged header, so nothing can be restored; move it away');
    const cid = text(HEADER.cid, HEADER.crc);
    if (cid !== info.registers.cid || this.field('lastSector') !== info.sectors - 1) {
      refuse(
        `is the journal of another card (CID ${printable(cid)}); put that card in to restore it, or name another journal`,
      );
    }
  }

  private field(name: keyof typeof HEADER): number {
    return viewOf(this.header).getUint32(HEADER[name], true);
  }

  private crcBefore(bytes: Uint8Array, end: number): number {
    return this.runtime.crc32(bytes.subarray(0, end), 0);
  }

  private async writeRecord(at: number, { sector, bytes }: Saved): Promise<void> {
    const head = new Uint8Array(RECORD.bytes);
    const view = viewOf(head);
    view.setUint32(RECORD.sector, sector, true);
    view.setUint32(RECORD.count, bytes.length / SECTOR_BYTES, true);
    view.setUint32(RECORD.dataCrc, this.runtime.crc32(bytes, 0), true);
    view.setUint32(RECORD.crc, this.crcBefore(head, RECORD.crc), true);
    await this.writeAt(at, head);
    await this.writeAt(at + RECORD.bytes, bytes);
  }

  /** Undefined if not even its length can be trusted. */
  private async readRecord(at: number): Promise<(Saved & { isIntact: boolean }) | undefined> {
    const head = await this.readAt(at, new Uint8Array(RECORD.bytes));
    const word = (name: keyof typeof RECORD): number => viewOf(head).getUint32(RECORD[name], true);
    const [sector, count] = [word('sector'), word('count')];
    const fits = count <= CHUNK_SECTORS && sector + count - 1 <= this.field('lastSector');
    if (!fits || word('crc') !== this.crcBefore(head, RECORD.crc)) return undefined;
    const bytes = await this.readAt(at + RECORD.bytes, new Uint8Array(count * SECTOR_BYTES));
    return { sector, bytes, isIntact: word('dataCrc') === this.runtime.crc32(bytes, 0) };
  }

  /** What lies past the end of the file reads as zeros. */
  private async readAt(position: number, into: Uint8Array): Promise<Uint8Array> {
    await this.guard(readAt(this.file, into, position));
    return into;
  }

  private writeAt(position: number, from: Uint8Array): Promise<void> {
    return this.guard(writeAll(this.file, from, position));
  }

  private guard<T>(work: Promise<T>): Promise<T> {
    return onFile('cannot use the journal', this.path, work);
  }
}
