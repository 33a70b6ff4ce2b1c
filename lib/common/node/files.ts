// The small files around an image, and the errors that users' files give.
import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { fileError, MmcsdError } from '../errors.js';
import { formatBytes } from '../quantity.js';
import { decodeText, printable } from '../text.js';

export function badInput(message: string, cause?: unknown): MmcsdError {
  return new MmcsdError('BAD_INPUT', message, {}, { cause });
}

/** A user's text, in quotes and short enough for a message. */
export function quote(text: string): string {
  return `"${printable(text.length > 60 ? `${text.slice(0, 60)}...` : text)}"`;
}

export function ignore(): void {
  // For a failure that is reported elsewhere, or that follows from one which is.
}

/** `action` reads like "cannot read". */
export async function onFile<T>(action: string, path: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    throw fileError(action, printable(path), cause);
  }
}

export async function exists(path: string): Promise<boolean> {
  return (await stat(path).catch(ignore)) !== undefined;
}

/** Opens without blocking, so that a pipe by that name is refused and not waited for. */
export async function openRegular(path: string, flags: number): Promise<FileHandle> {
  const handle = await onFile('cannot open', path, open(path, flags | constants.O_NONBLOCK));
  if ((await handle.stat()).isFile()) return handle;
  await handle.close();
  throw new MmcsdError('FILE_ERROR', `${printable(path)} is not a regular file; name one that is`);
}

export async function readLimited(path: string, mostBytes: number): Promise<Buffer> {
  const handle = await openRegular(path, constants.O_RDONLY);
  try {
    if ((await handle.stat()).size <= mostBytes)
      return await onFile('cannot read', path, handle.readFile());
    throw badInput(
      `${printable(path)} is larger than the limit of ${formatBytes(mostBytes)}; check that it is the right file`,
    );
  } finally {
    await handle.close();
  }
}

/**
 * `decodeText`, for files of which only some words matter. Excel and the Windows console save in the
 * PC's own code page, which cannot be told, so there each byte beyond ASCII becomes U+FFFD.
 */
export function decodeLoosely(bytes: Buffer, name: string): string {
  if (isUtf8(bytes) || bytes.includes(0)) return decodeText(bytes, name);
  return bytes
    .toString('latin1')
    .replace(/[\x80-\xff]/g, '\ufffd')
    .replace(/\r\n?/g, '\n');
}

/** Makes a new name in `folder` outlast a power cut, where the file system can. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, 'r').catch(ignore);
  await handle?.sync().catch(ignore);
  await handle?.close();
}
