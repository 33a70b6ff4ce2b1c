// Files, as far as Node and mmcsd-board both have them.
import { fileError, ignore } from './errors.js';
import type { Crc32 } from './sectors.js';
import { printable } from './text.js';

export interface FileStats {
  readonly size: number;
  readonly mode: number;
  readonly dev: number;
  readonly ino: number;
  isFile(): boolean;
  isDirectory(): boolean;
}

/** A position of null means the file's own. */
export interface FileHandle {
  read(
    into: Uint8Array,
    offset: number,
    length: number,
    position: number | null,
  ): Promise<{ bytesRead: number }>;
  write(
    from: Uint8Array,
    offset: number,
    length: number,
    position: number | null,
  ): Promise<{ bytesWritten: number }>;
  stat(): Promise<FileStats>;
  truncate(bytes: number): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** The part of `node:fs/promises` that both runtimes have. Errors carry the system's `code`. */
export interface Files {
  open(path: string, flags: 'r' | 'r+' | 'w' | 'wx' | 'a', mode?: number): Promise<FileHandle>;
  stat(path: string): Promise<FileStats>;
  realpath(path: string): Promise<string>;
  rename(from: string, to: string): Promise<void>;
  unlink(path: string): Promise<void>;
  mkdir(path: string, options: { recursive: true }): Promise<unknown>;
}

/** What the tools need from Node or from mmcsd-board. */
export interface Runtime {
  readonly files: Files;
  readonly crc32: Crc32;
  /** For what must outlast a reboot. It need not exist yet. */
  readonly stateFolder: string;
}

/** `action` reads like "cannot read". */
export async function onFile<T>(action: string, path: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    throw fileError(action, printable(path), cause);
  }
}

/** Reads until `into` is full or the file ends, and resolves to the number of bytes. */
export async function readAt(
  file: FileHandle,
  into: Uint8Array,
  position: number,
): Promise<number> {
  let filled = 0;
  for (let got = 1; got > 0 && filled < into.length; filled += got)
    got = (await file.read(into, filled, into.length - filled, position + filled)).bytesRead;
  return filled;
}

/** Without a position, it appends. */
export async function writeAll(
  file: FileHandle,
  from: Uint8Array,
  position?: number,
): Promise<void> {
  for (let at = 0; at < from.length;) {
    const place = position === undefined ? null : position + at;
    at += (await file.write(from, at, from.length - at, place)).bytesWritten;
  }
}

/** With its last slash. */
export function folderOf(path: string): string {
  return path.replace(/[^/]*$/, '') || './';
}

/** Makes a new file's name outlast a power cut, where the file system can. */
export async function syncFolderOf(files: Files, path: string): Promise<void> {
  const folder = await files.open(folderOf(path), 'r').catch(ignore);
  await folder?.sync().catch(ignore);
  await folder?.close();
}

export async function isSameFile(files: Files, ...paths: [string, string]): Promise<boolean> {
  const [a, b] = await Promise.all(paths.map((path) => files.stat(path).catch(ignore)));
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}
