// What a probe is about to overwrite, on disk. docs/diagnostics.md gives the format.
import { fileError, MmcsdError } from '../../common/errors.js';
import { SECTOR_BYTES } from '../../common/quantity.js';
import type { OpenFile, Runtime } from '../../common/runtime.js';
import { CHUNK_SECTORS, viewOf } from '../../common/sectors.js';
import { decodeLatin1, encodeUtf8, printable } from '../../common/text.js';
import type { CardInfo } from '../../driver/card/info.js';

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

export class Journal {
  /** Records that failed their checksum in the last pass of `saved`. */
  damagedRecords: number = 0;
  private end: number = RECORDS_AT;

  private constructor(
    private readonly runtime: Runtime,
    readonly path: string,
    private readonly file: OpenFile,
    private readonly header: Uint8Array,
  ) {}

  /** The file appears whole or not at all, and only its owner can read the card's data in it. */
  static async create(
    runtime: Runtime,
    path: string,
    info: CardInfo,
    run: number,
  ): Promise<Journal> {
    const { files } = runtime;
    const folder = path.replace(/[^/]*$/, '') || '.';
    const header = new Uint8Array(HEADER.bytes);
    header.set(encodeUtf8(MAGIC));
    header.set(encodeUtf8(info.registers.cid), HEADER.cid);
    viewOf(header).setUint32(HEADER.version, VERSION, true);
    viewOf(header).setUint32(HEADER.run, run, true);
    viewOf(header).setUint32(HEADER.lastSector, info.sectors - 1, true);
    const draft = `${path}.${run.toString(36)}.part`;
    let file: OpenFile | undefined;
    try {
      if (folder === `${runtime.stateFolder}/`) await files.mkdir(folder, { recursive: true });
      file = await files.open(draft, 'w', 0o600);
      await new Journal(runtime, path, file, header).commit();
      await files.rename(draft, path);
      const entry = await files.open(folder, 'r');
      // Some file systems cannot sync a folder.
      await entry.sync().catch(() => undefined);
      await entry.close();
      return new Journal(runtime, path, await files.open(path, 'r+'), header);
    } catch (cause) {
      await files.unlink(draft).catch(() => undefined);
      throw fileError('cannot create the journal', printable(path), cause);
    } finally {
      await file?.close();
    }
  }

  /** Undefined if there is no such file. Throws unless it is a journal of this card. */
  static async open(runtime: Runtime, path: string, info: CardInfo): Promise<Journal | undefined> {
    let file: OpenFile;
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

  private check(info: CardInfo): void {
    const { header } = this;
    const text = (at: number, end: number): string => decodeLatin1(header.subarray(at, end));
    const refuse = (problem: string): never => {
      throw new MmcsdError('BAD_INPUT', `${printable(this.path)} ${problem}`);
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
    for (let at = 0, got = 1; got > 0 && at < into.length; at += got) {
      got = (await this.guard(this.file.read(into, at, into.length - at, position + at))).bytesRead;
    }
    return into;
  }

  private async writeAt(position: number, from: Uint8Array): Promise<void> {
    for (let at = 0; at < from.length;) {
      const writing = this.file.write(from, at, from.length - at, position + at);
      at += (await this.guard(writing)).bytesWritten;
    }
  }

  private guard<T>(work: Promise<T>): Promise<T> {
    return work.catch((cause: unknown) => {
      throw fileError('cannot use the journal', printable(this.path), cause);
    });
  }
}
