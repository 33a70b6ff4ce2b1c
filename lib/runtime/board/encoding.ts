// TextEncoder and TextDecoder, for UTF-8.
import { decodeLatin1, decodeUtf8 } from '../../common/text.js';
import { native } from './native.js';

export function toUtf8(text: string): Uint8Array {
  const wellFormed = (text as string & { toWellFormed(): string }).toWellFormed();
  return new Uint8Array(native.toUtf8(wellFormed));
}

export type Data = string | ArrayBufferView | ArrayBuffer;

export function bytesOf(data: Data): Uint8Array {
  if (typeof data === 'string') return toUtf8(data);
  if (data instanceof ArrayBuffer) return new Uint8Array(data);
  if (!ArrayBuffer.isView(data)) throw new TypeError('expected a string or a Uint8Array');
  return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
}

/** As much of a character as is right, or else one byte: each bad one counts as one U+FFFD. */
const SEQUENCE =
  /(?:[\xc2-\xdf]|\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]?|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{0,2}|[\x80-\xff]/g;
const UNFINISHED = /(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/;

function fromLatin1(text: string): Uint8Array {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

export function fromUtf8(bytes: Uint8Array, isFatal: boolean = false): string {
  const whole = native.fromAscii(bytes) ?? decodeUtf8(bytes);
  if (whole !== undefined) return whole;
  if (isFatal) throw new TypeError('The encoded data was not valid for encoding utf-8');
  return decodeLatin1(bytes).replace(SEQUENCE, (one) => decodeUtf8(fromLatin1(one)) ?? '\ufffd');
}

export function checkEncoding(name: string): void {
  if (!/^utf-?8$/i.test(name)) throw new RangeError(`mmcsd-board has only UTF-8, not "${name}"`);
}

export class Utf8Encoder {
  readonly encoding: string = 'utf-8';

  encode(text: unknown = ''): Uint8Array {
    return toUtf8(String(text));
  }
}

export class Utf8Decoder {
  readonly encoding: string = 'utf-8';
  readonly fatal: boolean;
  readonly ignoreBOM: boolean;
  #held: Uint8Array = new Uint8Array();
  #hasBegun: boolean = false;

  constructor(encoding: string = 'utf-8', options: { fatal?: boolean; ignoreBOM?: boolean } = {}) {
    checkEncoding(encoding);
    this.fatal = options.fatal ?? false;
    this.ignoreBOM = options.ignoreBOM ?? false;
  }

  decode(data: Data = '', { stream = false }: { stream?: boolean } = {}): string {
    const fresh = bytesOf(data);
    const bytes = new Uint8Array(this.#held.length + fresh.length);
    bytes.set(this.#held);
    bytes.set(fresh, this.#held.length);
    const unfinished = stream ? UNFINISHED.exec(decodeLatin1(bytes.subarray(-3)))?.[0] : '';
    const end = bytes.length - (unfinished?.length ?? 0);
    this.#held = bytes.slice(end);
    const text = fromUtf8(bytes.subarray(0, end), this.fatal);
    const hasMark = !this.#hasBegun && !this.ignoreBOM && text.startsWith('\ufeff');
    this.#hasBegun = stream && (this.#hasBegun || text !== '');
    return hasMark ? text.slice(1) : text;
  }
}
