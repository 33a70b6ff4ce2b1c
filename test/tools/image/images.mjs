// Images and cards for the tests of flashing.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { open, Simulator } from '../../../dist/index.js';
import { pattern, scratch } from '../../helpers/scratch.mjs';

export const MIB = 2 ** 20;

export const sha = (bytes, algorithm = 'sha256') =>
  createHash(algorithm).update(bytes).digest('hex');

export const run = (tool, args, options) =>
  execFileSync(tool, args, { maxBuffer: Infinity, stdio: 'pipe', ...options });

/** Noise that starts with an MBR's signature and has no partitions. */
export function bootable(length, seed = 1) {
  const bytes = Buffer.from(pattern(length, seed));
  bytes.fill(0, 446, 510).writeUInt16LE(0xaa55, 510);
  return bytes;
}

export const looksFinished = (card) => card.readUInt16LE(510) === 0xaa55;

/** A version 2.0 bmap of `ranges`, each `[first, last]` in blocks of 4096 bytes. */
export function bmapOf(image, ranges, edit = (text) => text) {
  const lines = ranges.map(([first, last]) => {
    const sum = sha(image.subarray(first * 4096, (last + 1) * 4096));
    return `<Range chksum="${sum}"> ${first}-${last} </Range>`;
  });
  const mapped = ranges.reduce((sum, [first, last]) => sum + last - first + 1, 0);
  const text = edit(`<?xml version="1.0" ?>
<bmap version="2.0">
<ImageSize> ${image.length} </ImageSize> <BlockSize> 4096 </BlockSize>
<BlocksCount> ${Math.ceil(image.length / 4096)} </BlocksCount>
<MappedBlocksCount> ${mapped} </MappedBlocksCount>
<ChecksumType> sha256 </ChecksumType> <BmapFileChecksum> ${'0'.repeat(64)} </BmapFileChecksum>
<BlockMap>${lines.join('\n')}</BlockMap>
</bmap>
`);
  return text.replace('0'.repeat(64), sha(text));
}

/** An open card that is full of old data, and a folder for its test. */
export async function usedCard(t, { bytes = 4 * MIB, old = bootable(bytes, 99), ...more } = {}) {
  const path = scratch(t);
  const file = path('card.bin');
  writeFileSync(file, old);
  const description = { preset: 'sdhc', capacityBytes: bytes, timing: 'ideal', ...more };
  const sim = new Simulator({ file, card: description });
  t.teardown(() => sim.close());
  const card = await open({ sim });
  t.teardown(() => card.close());
  const put = (name, contents) => {
    writeFileSync(path(name), contents);
    return path(name);
  };
  const held = () => readFileSync(file);
  /** Whether the card starts with `image`, and is otherwise as it was. */
  const holds = (image) => held().equals(Buffer.concat([image, old.subarray(image.length)]));
  const isUntouched = () => !['CMD24', 'CMD25', 'CMD38'].some((name) => sim.stats.commands[name]);
  return { card, sim, file, path, put, old, held, holds, isUntouched, description };
}

export async function* streamOf(bytes, step = 70_001) {
  for (let at = 0; at < bytes.length; at += step) yield bytes.subarray(at, at + step);
}

/** The text as Notepad, PowerShell and Excel may save it. */
export function savedForms(text) {
  const crlf = text.replaceAll('\n', '\r\n');
  const utf16 = Buffer.from(`\ufeff${crlf}`, 'utf16le');
  return [text, crlf, `\ufeff${crlf}`, text.trimEnd(), utf16, Buffer.from(utf16).swap16()];
}
