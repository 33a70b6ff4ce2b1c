// Reading users' small files, such as a bmap or a job.
import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { badInput, ignore, MmcsdError } from '../errors.js';
import { onFile } from '../files.js';
import { formatBytes } from '../quantity.js';
import { decodeText, printable } from '../text.js';
import { using } from '../using.js';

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
  return using(await openRegular(path, constants.O_RDONLY), async (handle) => {
    if ((await handle.stat()).size <= mostBytes)
      return await onFile('cannot read', path, handle.readFile());
    throw badInput(
      `${printable(path)} is larger than the limit of ${formatBytes(mostBytes)}; check that it is the right file`,
    );
  });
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
