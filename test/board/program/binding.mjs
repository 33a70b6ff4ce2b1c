// The entry of a program that reaches native/board directly, which scripts cannot.
import { native } from '../../../lib/runtime/board/native.ts';
import '../../../lib/runtime/board/open.ts';
import { print } from '../../../lib/runtime/board/process.ts';
import { misuse } from './misuse.mjs';

const data = Uint8Array.from({ length: 64 }, (_, at) => at * 37);
const crcs = Array.from({ length: 64 }, (_, at) =>
  native.crc32(data.subarray(at % 8, (at % 8) + (at >> 1)), 0xfffffff0),
);
const outcomes = misuse(native.openMemory, native.openUio, native.argv[1]);
print(1, JSON.stringify({ outcomes, crcs }));
native.exit(0);
