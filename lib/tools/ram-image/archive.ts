// An initramfs: a cpio archive in the "newc" format. It holds no date or owner, to be reproducible.
import { posix } from 'node:path';
import { refuseArgument } from '../../common/errors.js';
import { printable } from '../../common/text.js';

const [FOLDER, FILE, LINK, DEVICE] = [0o040755, 0o100000, 0o120777, 0o020600];

interface Entry {
  readonly mode: number;
  readonly data?: Uint8Array;
  readonly device?: readonly [major: number, minor: number];
}

function padded(bytes: Uint8Array): Uint8Array[] {
  return [bytes, new Uint8Array(-bytes.length & 3)];
}

function encode(name: string, inode: number, entry: Entry): Uint8Array[] {
  const { mode, data = new Uint8Array(), device = [0, 0] } = entry;
  const nameBytes = Buffer.byteLength(name) + 1;
  // Inode, mode, user, group, links, date, size, the holding device, the node's, name, checksum.
  const fields = [inode, mode, 0, 0, 1, 0, data.length, 0, 0, ...device, nameBytes, 0];
  const header = fields.map((field) => field.toString(16).padStart(8, '0')).join('');
  return [...padded(Buffer.from(`070701${header}${name}\0`)), ...padded(data)];
}

/** Paths are absolute. Folders are made as needed, since the kernel does not make them. */
export class Archive {
  private readonly entries: Map<string, Entry> = new Map();

  addFolder(path: string): void {
    if (path !== '/' && this.entries.get(path)?.mode !== FOLDER) this.add(path, { mode: FOLDER });
  }

  addFile(path: string, data: Uint8Array, isProgram: boolean = false): void {
    this.add(path, { mode: FILE | (isProgram ? 0o755 : 0o644), data });
  }

  addLink(path: string, target: string): void {
    this.add(path, { mode: LINK, data: Buffer.from(target) });
  }

  addCharacterDevice(path: string, major: number, minor: number): void {
    this.add(path, { mode: DEVICE, device: [major, minor] });
  }

  toBytes(): Buffer {
    const parts = [...this.entries].flatMap(([path, entry], at) =>
      encode(path.slice(1), at + 1, entry),
    );
    return Buffer.concat([...parts, ...encode('TRAILER!!!', 0, { mode: 0 })]);
  }

  private add(path: string, entry: Entry): void {
    if (this.entries.has(path) || path === '/TRAILER!!!')
      refuseArgument(`the name ${printable(path)} is taken in the image; choose another`);
    this.addFolder(posix.dirname(path));
    this.entries.set(path, entry);
  }
}
