// Files on a FAT partition of an overlay, through FatFs.
import type { DiskIO, FatFs } from 'js-fatfs' with { 'resolution-mode': 'import' };
import { badInput } from '../../common/errors.js';
import { MIB, SECTOR_BYTES } from '../../common/quantity.js';
import type { ByteRange } from '../../common/sectors.js';
import { quote } from '../../common/text.js';
import type { SectorOverlay } from './sector-overlay.js';

/** A FAT file system's place on the disk. */
export interface Volume extends ByteRange {
  /** Such as "partition 1 of x.img". */
  readonly name: string;
}

// FatFs's own numbers.
const [RES_OK, RES_ERROR] = [0, 1];
const [FR_OK, FR_NO_FILE, FR_NO_PATH, FR_DENIED, FR_EXIST] = [0, 4, 5, 7, 8];
const [FA_READ, FA_WRITE, FA_CREATE_ALWAYS] = [0x01, 0x02, 0x08];
const GET_SECTOR_SIZE = 2;
const PROBLEMS = new Map([
  [FR_NO_FILE, 'the name is that of a folder'],
  [FR_NO_PATH, 'a file stands where its folder should be'],
  [6, 'FAT does not allow that name'],
  [FR_DENIED, 'there is no room, or a folder or a read-only file has that name'],
  [13, 'it holds no FAT file system with sectors of 512 bytes'],
]);
const OEM_CODE_PAGE = 437;
const PIECE_BYTES = 64 * 1024;
const MOST_TABLE_SECTORS = (64 * MIB) / SECTOR_BYTES;

/** One try at some work. FatFs cannot wait, so a sector that is not at hand ends the try. */
interface Attempt {
  readonly disk: SectorOverlay;
  readonly volume: Volume;
  missed?: number;
}

/** FatFs and the memory that its calls need. A try never yields, so one engine serves all cards. */
interface Engine {
  readonly ff: FatFs;
  readonly system: number;
  readonly file: number;
  readonly count: number;
  readonly piece: number;
}

let current: Attempt;
let loading: Promise<Engine> | undefined;

function locate(sector: number, count: number): number | undefined {
  const { offset, length } = current.volume;
  const isInside = sector >= 0 && (sector + count) * SECTOR_BYTES <= length;
  return isInside && current.missed === undefined ? offset / SECTOR_BYTES + sector : undefined;
}

const diskio: DiskIO = {
  initialize: () => RES_OK,
  status: () => RES_OK,
  read(ff, _, into, sector, count) {
    const first = locate(sector, count);
    if (first === undefined) return RES_ERROR;
    for (let at = 0; at < count; at++) {
      const bytes = current.disk.getSector(first + at);
      if (!bytes) {
        current.missed = first + at;
        return RES_ERROR;
      }
      ff.HEAPU8.set(bytes, into + at * SECTOR_BYTES);
    }
    // What FatFs has taken for zeros must be zeros on the card.
    current.disk.fillHoles(first, count);
    return RES_OK;
  },
  write(ff, _, from, sector, count) {
    const first = locate(sector, count);
    if (first === undefined) return RES_ERROR;
    current.disk.setSectors(first, ff.HEAPU8.slice(from, from + count * SECTOR_BYTES));
    return RES_OK;
  },
  ioctl(ff, _, command, result) {
    if (command === GET_SECTOR_SIZE) ff.setValue(result, SECTOR_BYTES, 'i16');
    return RES_OK;
  },
};

async function loadEngine(): Promise<Engine> {
  const { create, sizeof_FATFS, sizeof_FIL } = await import('js-fatfs');
  const ff = await create({ diskio, codepage: OEM_CODE_PAGE });
  const [system, file] = [ff.malloc(sizeof_FATFS), ff.malloc(sizeof_FIL)];
  return { ff, system, file, count: ff.malloc(4), piece: ff.malloc(PIECE_BYTES) };
}

/** Tries `work` on copies of `disk` until it has every sector, and resolves to the last copy. */
async function mounted(
  disk: SectorOverlay,
  volume: Volume,
  action: string,
  work: (engine: Engine) => number,
): Promise<SectorOverlay> {
  const engine = await (loading ??= loadEngine());
  for (;;) {
    const attempt: Attempt = (current = { disk: disk.copy(), volume });
    const status = engine.ff.f_mount(engine.system, '', 1) || work(engine);
    engine.ff.f_unmount('');
    if (attempt.missed !== undefined) await disk.source.fetch(attempt.missed);
    else if (status === FR_OK) return attempt.disk;
    else {
      const problem = PROBLEMS.get(status) ?? `its file system is damaged (FatFs error ${status})`;
      throw badInput(
        `cannot ${action} on ${volume.name}: ${problem}; correct the job or the image`,
      );
    }
  }
}

/** A bmap that was made from runs of zeros leaves out the empty parts of the tables. */
export async function fillTables(disk: SectorOverlay, { offset, length }: Volume): Promise<void> {
  const boot = await disk.read(offset / SECTOR_BYTES, 1);
  if (boot.readUInt16LE(11) !== SECTOR_BYTES) return;
  const tableSectors = boot.readUInt16LE(22) || boot.readUInt32LE(36);
  const rootSectors = Math.ceil((32 * boot.readUInt16LE(17)) / SECTOR_BYTES) || boot.readUInt8(13);
  const sectors = boot.readUInt16LE(14) + boot.readUInt8(16) * tableSectors + rootSectors;
  disk.fillHoles(
    offset / SECTOR_BYTES,
    Math.min(sectors, length / SECTOR_BYTES, MOST_TABLE_SECTORS),
  );
}

/** Resolves to a copy of `disk` that has the file, and the folders that lead to it. */
export function writeFile(
  disk: SectorOverlay,
  volume: Volume,
  path: string,
  bytes: Uint8Array,
): Promise<SectorOverlay> {
  return mounted(disk, volume, `write ${quote(path)}`, ({ ff, file, count, piece }) => {
    let status = FR_OK;
    for (const { index } of path.matchAll(/\//g)) {
      status = ff.f_mkdir(path.slice(0, index));
      if (status !== FR_OK && status !== FR_EXIST) return status;
    }
    status = ff.f_open(file, path, FA_WRITE | FA_CREATE_ALWAYS);
    for (let at = 0; status === FR_OK && at < bytes.length; at += PIECE_BYTES) {
      const part = bytes.subarray(at, at + PIECE_BYTES);
      ff.HEAPU8.set(part, piece);
      status = ff.f_write(file, piece, part.length, count);
      if (status === FR_OK && ff.getValue(count, 'i32') < part.length) return FR_DENIED;
    }
    return status || ff.f_close(file);
  });
}

/** Up to `mostBytes` of the file. Undefined if there is none. */
export async function readFile(
  disk: SectorOverlay,
  volume: Volume,
  path: string,
  mostBytes: number,
): Promise<Buffer | undefined> {
  let contents: Buffer | undefined;
  await mounted(disk, volume, `read ${quote(path)}`, ({ ff, file, count, piece }) => {
    let status = ff.f_open(file, path, FA_READ);
    if (status !== FR_OK) return status === FR_NO_FILE || status === FR_NO_PATH ? FR_OK : status;
    contents = Buffer.alloc(Math.min(ff.f_size(file) >>> 0, mostBytes));
    for (let at = 0; status === FR_OK && at < contents.length; at += PIECE_BYTES) {
      const length = Math.min(PIECE_BYTES, contents.length - at);
      status = ff.f_read(file, piece, length, count);
      contents.set(ff.HEAPU8.subarray(piece, piece + length), at);
    }
    return status || ff.f_close(file);
  });
  return contents;
}
