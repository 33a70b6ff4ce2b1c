// Puts a RAM image together, in memory.
import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { badInput, ignore } from '../../common/errors.js';
import { onFile } from '../../common/files.js';
import {
  END_MARKER,
  INIT_PATH,
  type InitPlan,
  PLAN_PATH,
  PROGRAM_PATH,
  WORK_FOLDER,
} from '../../common/init-plan.js';
import { readLimited } from '../../common/node/files.js';
import { formatBytes, KIB } from '../../common/quantity.js';
import { printable } from '../../common/text.js';
import { Archive } from './archive.js';
import { checkModule, checkScript, placeInImage } from './inputs.js';
import { wrapRamdisk } from './uimage.js';

const PAGE_BYTES = 4 * KIB;

/** Each `file` is on the PC. */
export interface Contents {
  /** mmcsd-board, with its licences in a folder beside it. */
  readonly program: string;
  readonly files: readonly { readonly file: string; readonly path?: string }[];
  readonly modules: readonly { readonly file: string; readonly parameters: string }[];
  readonly serve: boolean;
  readonly script?: { readonly file: string; readonly args: readonly string[] };
}

function emptyRoot(): Archive {
  const archive = new Archive();
  for (const folder of ['/proc', '/sys', '/tmp', WORK_FOLDER]) archive.addFolder(folder);
  // The kernel opens the console before init runs, and an old kernel has no devtmpfs.
  archive.addCharacterDevice('/dev/console', 5, 1);
  archive.addCharacterDevice('/dev/mem', 1, 1);
  archive.addCharacterDevice('/dev/null', 1, 3);
  archive.addLink(INIT_PATH, PROGRAM_PATH);
  return archive;
}

/** `mostBytes` is how much of the board's RAM the files may take. */
export async function buildRamImage(contents: Contents, mostBytes: number): Promise<Buffer> {
  const { program, script } = contents;
  const archive = emptyRoot();
  let usedBytes = 0;

  async function pack(file: string, path: string, check?: typeof checkModule): Promise<string> {
    const place = placeInImage(path, basename(file));
    const stats = await stat(file).catch(ignore);
    usedBytes += Math.ceil((stats?.size ?? 0) / PAGE_BYTES) * PAGE_BYTES;
    if (usedBytes > mostBytes) {
      const message = `with ${printable(file)} the image unpacks to ${formatBytes(usedBytes)}, and this board has room for ${formatBytes(mostBytes)}; pack less, and send a card's image over the link`;
      throw badInput(message);
    }
    const bytes = await readLimited(file, mostBytes);
    check?.(bytes, file);
    archive.addFile(place, bytes, file === program || ((stats?.mode ?? 0) & 0o100) !== 0);
    return place;
  }

  await pack(program, PROGRAM_PATH);
  const licenses = join(dirname(program), 'licenses');
  for (const name of (await onFile('cannot read', licenses, readdir(licenses))).sort())
    await pack(join(licenses, name), '/licenses/');
  const modules = [];
  for (const { file, parameters } of contents.modules)
    modules.push({ path: await pack(file, '/lib/modules/', checkModule), parameters });
  const plan: InitPlan = {
    modules,
    serve: contents.serve,
    script: script && [await pack(script.file, './', checkScript), ...script.args],
  };
  archive.addFile(PLAN_PATH, Buffer.from(JSON.stringify(plan)));
  for (const { file, path = './' } of contents.files) await pack(file, path);
  archive.addFile(END_MARKER.path, Buffer.from(END_MARKER.text));
  return wrapRamdisk('mmcsd RAM image', gzipSync(archive.toBytes(), { level: 9 }));
}
