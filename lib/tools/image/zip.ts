// The image inside a zip archive.
import { crc32, createInflateRaw } from 'node:zlib';
import { badInput, messageOf, MmcsdError } from '../../common/errors.js';
import { printable, quote } from '../../common/text.js';
import { throughTool, throughZlib } from './filter.js';
import { damaged, ZLIB_OPTIONS } from './formats.js';
import type { Chunks } from './reader.js';
import type { FileSource } from './source.js';

interface Member {
  readonly name: string;
  readonly method: number;
  readonly isEncrypted: boolean;
  readonly crc: number;
  readonly bytes: number;
  readonly packedBytes: number;
  findStart(): Promise<number>;
}

const MOST_ENTRIES = 10_000;
const [STORED, DEFLATED] = [0, 8];
const CLUTTER = /\/$|^__MACOSX\/|(^|\/)\.[^/]*$/;
const DOCUMENT = /(^|\/)(readme|licen[cs]e|sha\d+sums)[^/]*$|\.(txt|md|pdf|bmap|md5|sha\w*|asc)$/i;
const IMAGE = /\.(img|wic|\w*-?sdimg|sdcard|simg|raw|iso)(\.(gz|xz|zst|bz2))?$/i;

async function listMembers({ handle }: FileSource, name: string): Promise<Member[]> {
  const { fromFdPromise, getFileNameLowLevel } = await import('yauzl');
  // Names are decoded here, because yauzl refuses those that would be unsafe to extract.
  const archive = await fromFdPromise(handle.fd, { autoClose: false, decodeStrings: false });
  if (archive.entryCount > MOST_ENTRIES)
    throw badInput(`${name} has more than ${MOST_ENTRIES} entries; extract the image from it`);
  const members: Member[] = [];
  for await (const entry of archive.eachEntry()) {
    const { generalPurposeBitFlag: flags, fileNameRaw, extraFields } = entry;
    members.push({
      name: getFileNameLowLevel(flags, fileNameRaw, extraFields, false),
      method: entry.compressionMethod,
      isEncrypted: entry.isEncrypted(),
      crc: entry.crc32,
      bytes: entry.uncompressedSize,
      packedBytes: entry.compressedSize,
      findStart: async () =>
        (await archive.readLocalFileHeaderPromise(entry, { minimal: true })).fileDataStart,
    });
  }
  return members;
}

function choose(members: readonly Member[], name: string, wanted: string | undefined): Member {
  const files = members.filter((member) => !CLUTTER.test(member.name));
  const guesses = [
    files.filter((member) => IMAGE.test(member.name)),
    files.filter((member) => !DOCUMENT.test(member.name)),
  ];
  const [only, second] =
    wanted === undefined
      ? (guesses.find((guess) => guess.length > 0) ?? [])
      : members.filter((member) => member.name === wanted);
  if (only && !second) return only;
  const problem = second ? 'several possible images' : `no ${wanted ? quote(wanted) : 'image'}`;
  const names = files.slice(0, 8).map((member) => quote(member.name));
  throw badInput(
    `${name} holds ${problem} (it has ${names.join(', ') || 'no files'}); choose one with --entry`,
  );
}

async function openMember(file: FileSource, member: Member, name: string): Promise<Chunks> {
  const makeError = (complaint: string): MmcsdError => damaged(name, `zip: ${complaint}`);
  if (member.isEncrypted) throw badInput(`${name} is encrypted; extract the image from it first`);
  if (member.method !== STORED && member.method !== DEFLATED) {
    // Such as Windows' Deflate64. To unzip a name is a pattern, and one with a dash an option.
    const pattern = member.name.replace(/[*?[\]\\]|^-/g, '\\$&').replace(/[^ -~]+/g, '*');
    const purpose = `unpacking ${name}, with its method ${member.method},`;
    return throughTool(file.handle.fd, ['unzip', '-p', '/dev/stdin', pattern], purpose, makeError);
  }
  const start = await member.findStart();
  const packed = file.chunks(start, start + member.packedBytes);
  if (member.method === STORED) return packed;
  return throughZlib(packed, createInflateRaw(ZLIB_OPTIONS), makeError);
}

export async function* unzip(file: FileSource, wanted?: string): AsyncGenerator<Uint8Array> {
  const name = printable(file.name);
  const refuse = (cause: unknown): never => {
    throw cause instanceof MmcsdError ? cause : damaged(name, `zip: ${messageOf(cause)}`);
  };
  const member = choose(await listMembers(file, name).catch(refuse), name, wanted);
  let [crc, bytes] = [0, 0];
  for await (const chunk of await openMember(file, member, name).catch(refuse)) {
    crc = crc32(chunk, crc);
    bytes += chunk.length;
    yield chunk;
  }
  if (crc !== member.crc || bytes !== member.bytes)
    throw damaged(name, `zip: ${quote(member.name)} fails its CRC`);
}
