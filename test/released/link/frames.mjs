// Version 1 of the link's frames, written from docs/link.md so that it shares nothing with lib/.
import { crc32 } from 'node:zlib';

const HEADER_BYTES = 20;

export function encode(number, message, data) {
  const text = Buffer.from(JSON.stringify(message));
  const header = Buffer.alloc(HEADER_BYTES);
  const words = [number, text.length, data.length, crc32(Buffer.concat([text, data]))];
  words.forEach((word, at) => header.writeUInt32LE(word, 4 * at));
  header.writeUInt32LE(crc32(header.subarray(0, 16)), 16);
  return Buffer.concat([header, text, data]);
}

/** The messages of one direction with their data, but for signs of life. Throws on a bad frame. */
export async function* decode(chunks, { greets = false } = {}) {
  let [bytes, number] = [Buffer.alloc(0), 0];
  for await (const chunk of chunks) {
    bytes = Buffer.concat([bytes, chunk]);
    if (greets) {
      const greeting = /mmcsd-link versions=(\d+,)*1(,\d+)*\n/.exec(bytes.toString('latin1'));
      if (!greeting) continue;
      [bytes, greets] = [bytes.subarray(greeting.index + greeting[0].length), false];
    }
    while (bytes.length >= HEADER_BYTES) {
      const dataAt = HEADER_BYTES + bytes.readUInt32LE(4);
      const end = dataAt + bytes.readUInt32LE(8);
      if (bytes.length < end) break;
      const message = JSON.parse(bytes.subarray(HEADER_BYTES, dataAt));
      const data = bytes.subarray(dataAt, end);
      if (!encode(number++, message, data).equals(bytes.subarray(0, end))) {
        throw new Error(`frame ${number - 1} is not of version 1`);
      }
      if (!message.alive) yield { message, data };
      bytes = bytes.subarray(end);
    }
  }
}

export async function decodeAll(bytes, options) {
  const frames = [];
  for await (const frame of decode([bytes], options)) frames.push(frame);
  return frames;
}
