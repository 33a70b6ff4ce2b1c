// Checks of what the user packs, since on the board a mistake costs a reboot.
import { spawnSync } from 'node:child_process';
import { posix } from 'node:path';
import { badInput, messageOf, refuseArgument } from '../../common/errors.js';
import { WORK_FOLDER } from '../../common/init-plan.js';
import { decodeText, printable, quote } from '../../common/text.js';

const ELF_32_LITTLE_ENDIAN = Buffer.from('\x7fELF\x01\x01', 'latin1');
const [ELF_HEADER_BYTES, RELOCATABLE, MACHINE_ARM] = [52, 1, 40];
const [LONGEST_NAME, LONGEST_PATH] = [255, 1024];
const SYNTAX_TIMEOUT_MS = 30_000;

/** The absolute form of a path in the image. One that ends in a slash is a folder for `name`. */
export function placeInImage(path: string, name: string): string {
  const whole = path.endsWith('/') ? path + name : path;
  const parts = whole.split('/');
  const refuse = (flaw: string): never => refuseArgument(`the path ${quote(whole)} ${flaw}`);
  if (parts.includes('..')) refuse('has ".." in it; give the path from /');
  if (parts.at(-1) === '' || parts.at(-1) === '.') refuse('names no file; end it with a name');
  const isLong = parts.some((part) => Buffer.byteLength(part) > LONGEST_NAME);
  if (isLong || Buffer.byteLength(whole) > LONGEST_PATH) refuse('is too long; shorten it');
  const place = posix.resolve(WORK_FOLDER, whole);
  if (/^\/(dev|proc|sys)\//.test(place))
    refuse("would be hidden by one of the kernel's file systems; choose another folder");
  return place;
}

function flawOfModule(bytes: Buffer): string | undefined {
  if (bytes.length < ELF_HEADER_BYTES || !bytes.subarray(0, 4).includes('\x7fELF'))
    return 'is not a kernel module; name a .ko file, and unpack it first if it is compressed';
  if (!bytes.subarray(0, 6).equals(ELF_32_LITTLE_ENDIAN) || bytes.readUInt16LE(18) !== MACHINE_ARM)
    return "was not built for 32-bit ARM; take the module from the board's own kernel";
  const sectionsEnd = bytes.readUInt32LE(32) + bytes.readUInt16LE(46) * bytes.readUInt16LE(48);
  if (sectionsEnd > bytes.length) return 'is cut short; copy it again';
  if (bytes.readUInt16LE(16) !== RELOCATABLE || !bytes.includes('.gnu.linkonce.this_module'))
    return 'is ARM code, but not a kernel module; name a .ko file';
  return undefined;
}

export function checkModule(bytes: Buffer, file: string): void {
  const flaw = flawOfModule(bytes);
  if (flaw) throw badInput(`${printable(file)} ${flaw}`);
}

/** Has Node parse the script, which runs none of it. */
export function checkScript(bytes: Buffer, file: string): void {
  const name = printable(file);
  const input = decodeText(bytes, name);
  const advice = 'name an ES module, as for `mmcsd-board run`';
  if (!input.trim()) throw badInput(`${name} is empty; ${advice}`);
  if (/^#!.*\b(\w*sh|python[\d.]*|perl)\b/.test(input))
    throw badInput(`${name} is for another interpreter, and the image has none; ${advice}`);
  const { status, stderr, error } = spawnSync(
    process.execPath,
    ['--input-type=module', '--check'],
    {
      input,
      encoding: 'utf8',
      timeout: SYNTAX_TIMEOUT_MS,
      // The error quotes its line, which may be the whole script.
      maxBuffer: Infinity,
    },
  );
  if (status === 0) return;
  if (error) throw badInput(`${name} could not be checked (${messageOf(error)}); try again`);
  const line = /^\[stdin\]:(\d+)/.exec(stderr)?.[1] ?? '?';
  const problem = /^SyntaxError: (.{0,200})/m.exec(stderr)?.[1] ?? 'it cannot be parsed';
  throw badInput(`${name} is not JavaScript (line ${line}: ${printable(problem)}); ${advice}`);
}
