// Users' text, in and out. QuickJS has no TextDecoder, so the few encodings are decoded here.
import { badInput, messageOf } from './errors.js';

function fromCodeUnits(units: Uint8Array | Uint16Array): string {
  let text = '';
  for (let at = 0; at < units.length; at += 4096) {
    // Spreading would go through an iterator, which is many times slower.
    text += String.fromCharCode.apply(null, units.subarray(at, at + 4096) as unknown as number[]);
  }
  return text;
}

/** One character for each byte. */
export function decodeLatin1(bytes: Uint8Array): string {
  return fromCodeUnits(bytes);
}

export function encodeUtf8(text: string): Uint8Array {
  const encode = (run: string): string =>
    encodeURIComponent(run.replace(/\p{Surrogate}/gu, '\ufffd')).replace(
      /%(..)/g,
      (_, hex: string) => String.fromCharCode(parseInt(hex, 16)),
    );
  const binary = text.replace(/[\x80-\uffff]+/g, encode);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

/** Undefined if the bytes are not UTF-8. */
export function decodeUtf8(bytes: Uint8Array): string | undefined {
  const escape = (run: string): string =>
    run.replace(/[^]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  try {
    return decodeLatin1(bytes).replace(/[\x80-\xff]+/g, (run) => decodeURIComponent(escape(run)));
  } catch {
    return undefined;
  }
}

function decodeUtf16(bytes: Uint8Array, littleEndian: boolean): string | undefined {
  if (bytes.length % 2 !== 0) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const units = new Uint16Array(bytes.length / 2);
  for (let at = 0; at < units.length; at++) units[at] = view.getUint16(2 * at, littleEndian);
  return fromCodeUnits(units);
}

/** A text file as editors save it: UTF-8 or UTF-16, with or without a BOM, with any line ends. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const [first, second] = bytes;
  let text: string | undefined;
  if ((first === 0xff && second === 0xfe) || second === 0) text = decodeUtf16(bytes, true);
  else if ((first === 0xfe && second === 0xff) || first === 0) text = decodeUtf16(bytes, false);
  else text = decodeUtf8(bytes);
  if (text === undefined || text.includes('\0')) {
    throw badInput(`${name} is not UTF-8 or UTF-16 text; save it as UTF-8`);
  }
  return text.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n');
}

const DEEPEST_JSON = 32;

/** A JSON file in any encoding that `decodeText` takes. */
export function parseJson(bytes: Uint8Array, name: string): unknown {
  const text = decodeText(bytes, name);
  let depth = 0;
  for (const [token] of text.matchAll(/"[^"\\]*(?:\\[^][^"\\]*)*"?|[[\]{}]/g)) {
    if (token === '[' || token === '{') depth++;
    else if (token === ']' || token === '}') depth--;
    if (depth > DEEPEST_JSON) {
      const message = `${name} is nested more than ${DEEPEST_JSON} levels deep; check that it is the right file`;
      throw badInput(message);
    }
  }
  try {
    return JSON.parse(text);
  } catch (cause) {
    const message = `${name} is not valid JSON (${printable(messageOf(cause))}); correct it there`;
    throw badInput(message, cause);
  }
}

/** Makes untrusted text safe for a terminal, by spelling out control and formatting characters. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\u2028\u2029]/gu, (character) => {
    const code = (character.codePointAt(0) ?? 0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u{${code}}`;
  });
}

export function hex(value: number, digits: number = 8): string {
  return `0x${value.toString(16).padStart(digits, '0')}`;
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** A user's text, in quotes and short enough for a message. */
export function quote(text: string): string {
  return `"${printable(text.length > 60 ? `${text.slice(0, 60)}...` : text)}"`;
}
