/** A field's highest and lowest bit, as the specifications print them. Bit 0 is the last sent. */
export type Field = readonly [number, number];

/** Arithmetic, not shifts, since fields reach 32 bits. */
export function bits(register: Uint8Array, [high, low]: Field): number {
  let value = 0;
  for (let bit = high; bit >= low; bit--) {
    const byte = register[register.length - 1 - (bit >> 3)] ?? 0;
    value = value * 2 + ((byte >> (bit & 7)) & 1);
  }
  return value;
}

export function flag(register: Uint8Array, bit: number): boolean {
  return bits(register, [bit, bit]) === 1;
}

export function fromWords(words: readonly number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(4 * words.length));
  words.forEach((word, at) => view.setUint32(4 * at, word));
  return new Uint8Array(view.buffer);
}

/** The byte that ends a CID or CSD: the CRC7 of the bytes before it, and an end bit. */
export function crcByte(bytes: Uint8Array): number {
  let crc = 0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x80 ? 0x12 : 0)) & 0xff;
  }
  return crc | 1;
}
