import { once } from 'node:events';
import { chmod, link, lstat, mkdtemp, rm, unlink } from 'node:fs/promises';
import type { Server } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { checkPath } from '../../common/checks.js';
import { fileError, ignore, MmcsdError, refuseArgument } from '../../common/errors.js';
import { printable } from '../../common/text.js';

/** Linux cuts a longer socket address short, in silence. */
const LONGEST_PATH_BYTES = 107;
const FOLDER_PREFIX = '.nbd';

function refuseTaken(path: string): MmcsdError {
  const message = `${printable(path)} already exists, and has been left as it is; name another path, or remove it if it is the socket of a server that has died`;
  return new MmcsdError('FILE_ERROR', message);
}

/** Throws unless `listenPrivately` can be expected to work. */
export async function checkSocketPath(path: string): Promise<void> {
  checkPath(path, 'the socket', 'give one such as card.sock');
  const privatePath = join(dirname(path), `${FOLDER_PREFIX}XXXXXX`, 's');
  if ([path, privatePath].some((each) => Buffer.byteLength(each) > LONGEST_PATH_BYTES)) {
    const message = `${printable(path)} is too long for a Unix socket; use a shorter or a relative path`;
    refuseArgument(message);
  }
  if (await lstat(path).catch(ignore)) throw refuseTaken(path);
}

/**
 * Binds inside a private folder, restricts the socket there, and only then links it to `path`:
 * nobody else can connect at any moment, and a link never replaces a file. Resolves to a function
 * that removes it.
 */
export async function listenPrivately(server: Server, path: string): Promise<() => Promise<void>> {
  let folder: string | undefined;
  try {
    folder = await mkdtemp(`${dirname(path)}/${FOLDER_PREFIX}`);
    const privatePath = join(folder, 's');
    await once(server.listen({ path: privatePath }), 'listening');
    await chmod(privatePath, 0o600);
    const own = await lstat(privatePath);
    await link(privatePath, path);
    const final = resolve(path);
    return async () => {
      const now = await lstat(final).catch(ignore);
      if (now?.isSocket() && now.ino === own.ino && now.dev === own.dev) await unlink(final);
    };
  } catch (cause) {
    server.close();
    if ((cause as NodeJS.ErrnoException).code === 'EEXIST') throw refuseTaken(path);
    throw fileError('cannot create the socket', printable(path), cause);
  } finally {
    if (folder !== undefined) await rm(folder, { recursive: true, force: true });
  }
}
