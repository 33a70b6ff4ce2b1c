// Misuses a binding, with a plain file of 8 KiB for physical memory. Returns what each call did.
export function misuse(openMemory, openUio, path) {
  const port = openMemory(path);
  const uio = openUio(path);
  const window = port.map(0, 64);
  const bytes = (count, offset = 0) => new Uint8Array(count + offset).fill(7).subarray(offset);
  const fifo = { dataOffset: 8, levelOffset: 0, levelMask: 0, burstBytes: 32, accessBytes: 4 };
  const toCard = { ...fifo, stallUs: 0, toCard: true };
  const copied = bytes(8, 1).fill(0);
  const notWhole = [-1, 0.5, 2 ** 32, NaN, '4', 4n, null, undefined, {}];
  const calls = [
    () => port.write(window, 4, 0xfedcba98),
    () => port.read(window, 4),
    () => port.pollEvents(window, 4, 0x80000000, 10),
    () => port.pollLevel(window, 4, 1, 1, 10),
    () => port.pump(window, toCard, bytes(64)),
    () => port.read(window, 8),
    () => port.copyIn(0, bytes(4)),
    () => port.mapBuffer(4096, 4096),
    () => port.copyIn(4088, bytes(8, 3)),
    () => (port.copyOut(4088, copied), copied.join()),
    () => port.now() >= 0,
    ...notWhole.flatMap((bad) => [
      () => port.claim(bad, 4),
      () => port.map(0, bad),
      () => port.read(bad, 0),
      () => port.write(window, 0, bad),
      () => port.pollEvents(window, 0, 1, bad),
      () => port.pollLevel(window, 0, 1, bad, 0),
      () => port.pump(window, { ...toCard, burstBytes: bad }, bytes(4)),
      () => port.pump(window, bad, bytes(4)),
      () => port.copyIn(bad, bytes(4)),
      () => port.copyOut(0, bad),
      () => port.delay(bad),
    ]),
    ...[new Int8Array(4), new Uint32Array(1), new ArrayBuffer(4), [0, 0, 0, 0], bytes(0)].map(
      (bad) => () => port.copyOut(0, bad),
    ),
    () => port.read(),
    () => port.read(window, 2),
    () => port.read(window, 64),
    () => port.read(window + 1, 0),
    () => port.copyIn(4096, bytes(4)),
    () => openMemory(`${path}.none`),
    () => openUio(`${path}.none`),
    () => port.pump(window, Object.defineProperty({ ...toCard }, 'bigEndian', closing), bytes(4)),
    () => port.close(),
    () => port.read(window, 0),
    () => port.copyOut(0, bytes(4)),
    () => port.now(),
    () => uio.close(),
    () => uio.enable(),
  ];
  const closing = { get: () => port.close() };
  return calls.map((call) => {
    try {
      return `${call()}`;
    } catch (error) {
      return error instanceof TypeError ? 'TypeError' : error.code;
    }
  });
}
