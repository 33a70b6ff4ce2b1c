// The /dev/mem and UIO code, on a plain file and a named pipe that stand in for them.
import { execFileSync } from 'node:child_process';
import {
  closeSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import test from 'ava';
import { openDevMem } from '../../../dist/runtime/node/this-machine.js';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';

const REGISTERS = 0x01e10000;
const DDR = 0x87000000;
const FIFO = {
  dataOffset: 0x28,
  levelOffset: 0x0c,
  levelMask: 0x40,
  burstBytes: 32,
  accessBytes: 4,
  stallUs: 50,
};

function standIn(t) {
  const path = scratch(t);
  const file = path('mem');
  writeFileSync(file, '');
  truncateSync(file, 2 ** 32);
  const fd = openSync(file, 'r+');
  const port = openDevMem(file);
  t.teardown(() => {
    port.close();
    closeSync(fd);
  });
  const peek = (address, length) => {
    const bytes = Buffer.alloc(length);
    readSync(fd, bytes, 0, length, address);
    return bytes;
  };
  const poke = (address, bytes) => writeSync(fd, Uint8Array.from(bytes), 0, bytes.length, address);
  return { port, file, path, peek, poke };
}

test('words go to their physical address, unsigned, in a window that need not start a page', (t) => {
  const { port, peek, poke } = standIn(t);
  const registers = port.map(0x01c40800, 0x200);
  registers.write(0x1fc, 0xdeadbeef);
  t.is(peek(0x01c409f8, 12).toString('hex'), '00000000efbeadde00000000');
  poke(0x01c40800, [1, 0, 0, 0x80]);
  t.is(registers.read(0), 0x80000001);
});

test('an access outside its window, unaligned or malformed is refused', (t) => {
  const { port, peek } = standIn(t);
  const registers = port.map(REGISTERS, 0x80);
  for (const offset of [0x80, 2, 0xfffffffc]) {
    t.throws(() => registers.read(offset), { code: 'BAD_ARGUMENT' });
    t.throws(() => registers.write(offset, 1), { code: 'BAD_ARGUMENT' });
    t.throws(() => registers.pump({ ...FIFO, dataOffset: offset }, new Uint8Array(4)), {
      code: 'BAD_ARGUMENT',
    });
  }
  for (const value of [-4, 2 ** 32, 0.5, NaN, '4', undefined]) {
    t.throws(() => registers.write(value, 1), { instanceOf: TypeError });
    t.throws(() => registers.write(0, value), { instanceOf: TypeError });
  }
  t.throws(() => port.map(0xfffff000, 0x2000), { code: 'BAD_ARGUMENT' });
  t.true(peek(REGISTERS, 0x100).every((byte) => byte === 0));
});

test('the DMA buffer is mapped above 2 GiB, and copies stay inside it', (t) => {
  const { port, peek } = standIn(t);
  const buffer = port.mapBuffer(DDR, 0x10000);
  const unaligned = pattern(5001).subarray(1);
  buffer.copyIn(0x10000 - 5000, unaligned);
  t.true(same(peek(DDR + 0x10000 - 5000, 5000), unaligned));
  const back = new Uint8Array(5003).subarray(3);
  buffer.copyOut(0x10000 - 5000, back);
  t.true(same(back, unaligned));
  t.throws(() => buffer.copyIn(0x10000 - 4, new Uint8Array(8)), { code: 'BAD_ARGUMENT' });
  t.throws(() => buffer.copyOut(0xfffffffc, new Uint8Array(8)), { code: 'BAD_ARGUMENT' });
  t.throws(() => buffer.copyIn(0, [1, 2, 3, 4]), { instanceOf: TypeError });
});

test('polls and the pump return, however long they are asked to wait', (t) => {
  const { port, poke } = standIn(t);
  const registers = port.map(REGISTERS, 0x80);
  poke(REGISTERS + 8, [2]);
  t.is(registers.pollEvents(8, 1, 0xffffffff), 2);
  t.false(registers.pollLevel(8, 3, 1, 0xffffffff));
  t.true(registers.pollLevel(8, 3, 2, 0));
  t.is(registers.pump({ ...FIFO, stallUs: 0xffffffff }, new Uint8Array(64)), 0);
});

test('the pump keeps to the access width and the byte order', (t) => {
  const { port, poke } = standIn(t);
  const registers = port.map(REGISTERS, 0x80);
  poke(REGISTERS + 0x0c, [0x40]);
  poke(REGISTERS + 0x28, [1, 2, 3, 4]);
  const read = (format) => {
    const bytes = new Uint8Array(6);
    t.is(registers.pump({ ...FIFO, ...format }, bytes), 6);
    return [...bytes];
  };
  t.deepEqual(read({}), [1, 2, 3, 4, 1, 1]);
  t.deepEqual(read({ accessBytes: 3 }), [1, 2, 3, 1, 2, 3]);
  t.deepEqual(read({ bigEndian: true }), [4, 3, 2, 1, 1, 1]);
});

test('a claimed range is refused to others until its port closes', (t) => {
  const { port, file } = standIn(t);
  const other = openDevMem(file);
  t.teardown(() => other.close());
  port.claim(REGISTERS, 0x1000);
  t.throws(() => other.claim(REGISTERS, 0x1000), {
    code: 'CONTROLLER_BUSY',
    message: /another process/,
  });
  other.claim(REGISTERS + 0x1000, 0x1000);
  port.close();
  t.notThrows(() => other.claim(REGISTERS, 0x1000));
});

test('use after close is an error', (t) => {
  const { port } = standIn(t);
  const registers = port.map(REGISTERS, 0x80);
  const buffer = port.mapBuffer(DDR, 0x1000);
  port.close();
  const uses = [
    () => registers.read(0),
    () => registers.write(0, 0),
    () => registers.pollEvents(0, 1, 1),
    () => registers.pump(FIFO, new Uint8Array(4)),
    () => buffer.copyIn(0, new Uint8Array(4)),
    () => port.map(REGISTERS, 4),
    () => port.now(),
  ];
  for (const use of uses) t.throws(use, { code: 'CLOSED' });
});

test('a device that cannot be opened is named, with what to try', (t) => {
  const { port, path } = standIn(t);
  t.throws(() => openDevMem(path('absent')), {
    code: 'NO_ACCESS',
    message: /No such file.*mount -t devtmpfs/,
  });
  t.throws(() => port.openInterrupt(path('absent')), { code: 'NO_INTERRUPT' });
});

test('a UIO wait leaves the event loop free, and survives a close', async (t) => {
  const { port, path } = standIn(t);
  execFileSync('mkfifo', [path('uio')]);
  const interrupt = port.openInterrupt(path('uio'));
  t.false(await interrupt.wait(1000));
  // On a pipe, the four bytes that enable the line come back as its firing.
  setImmediate(() => interrupt.enable());
  t.true(await interrupt.wait(60e6));
  const pending = interrupt.wait(5000);
  port.close();
  t.false(await pending);
  t.throws(() => interrupt.enable(), { code: 'CLOSED' });
});

test.serial('10,000 opens and closes leak no descriptor or mapping', (t) => {
  const { file, path } = standIn(t);
  execFileSync('mkfifo', [path('uio')]);
  const descriptors = () => readdirSync('/proc/self/fd').length;
  const before = descriptors();
  // Held, so that it is `close` that releases them and not the collector.
  const ports = Array.from({ length: 10_000 }, () => {
    const port = openDevMem(file);
    port.claim(REGISTERS, 0x1000);
    port.map(REGISTERS, 0x1000);
    port.mapBuffer(DDR, 0x10000);
    port.openInterrupt(path('uio'));
    port.close();
    return port;
  });
  t.is(ports.length, 10_000);
  t.is(descriptors(), before);
  t.false(readFileSync('/proc/self/maps', 'utf8').includes(file));
});
