import { lstatSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import test from 'ava';
import fc from 'fast-check';
import { serveNbd } from '../../../dist/index.js';
import { pattern, same } from '../../helpers/scratch.mjs';
import { MIB, openSimulated, stored } from '../../helpers/sim.mjs';
import * as NBD from './client.mjs';
import {
  attach,
  greet,
  option,
  READ,
  requestHeader,
  TRIM,
  WRITE,
  WRITE_ZEROES,
} from './client.mjs';

const BYTES = 4 * MIB;

async function serve(t, options, description) {
  const rig = await openSimulated(t, { capacityBytes: BYTES, ...description });
  const errors = [];
  const socket = rig.path('nbd.sock');
  const server = await serveNbd(rig.card, socket, { onError: (e) => errors.push(e), ...options });
  t.teardown(() => server.close());
  return { ...rig, server, socket, errors, client: await attach(socket) };
}

for (const preset of ['sdhc', 'sd1']) {
  test(`${preset}: reads, writes, zeroes and trims at any alignment match a plain array`, async (t) => {
    const { client, card, file } = await serve(t, { writable: true }, { preset });
    const expected = pattern(BYTES);
    await card.write(0, expected);
    const length = fc.oneof(fc.nat(1500), fc.nat(1500), fc.nat(1.5 * MIB));
    const step = fc.tuple(fc.constantFrom(READ, WRITE, WRITE_ZEROES, TRIM), fc.nat(BYTES), length);
    for (const [type, offset, most] of fc.sample(step, { seed: 6, numRuns: 120 })) {
      const end = Math.min(offset + most, BYTES);
      const data = pattern(end - offset, offset);
      const answer = await client.ask(type, offset, type === WRITE ? data : data.length);
      t.true(type === READ ? same(answer, expected.subarray(offset, end)) : answer === 0);
      if (type === WRITE) expected.set(data, offset);
      if (type === WRITE_ZEROES) expected.fill(0, offset, end);
      if (type === TRIM)
        expected.fill(card.info.erasedByte, 512 * Math.ceil(offset / 512), end - (end % 512));
    }
    t.is(await client.ask(NBD.FLUSH, 0, 0), 0);
    t.true(same(stored(file, 0, BYTES / 512), expected));
  });
}

test('clients that write parts of one sector at once lose nothing', async (t) => {
  const { socket, file } = await serve(t, { writable: true });
  const data = pattern(512);
  const clients = await Promise.all([0, 1, 2, 3, 4, 5, 6, 7].map(() => attach(socket)));
  await Promise.all(
    clients.map(({ ask }, n) => ask(WRITE, 64 * n, data.subarray(64 * n, 64 * n + 64))),
  );
  t.true(same(stored(file, 0, 1), data));
});

test('it is read-only unless asked', async (t) => {
  const { client, sim } = await serve(t);
  t.is(await client.ask(WRITE, 0, pattern(512)), NBD.EPERM);
  for (const type of [TRIM, WRITE_ZEROES]) t.is(await client.ask(type, 0, 4096), NBD.EPERM);
  t.is(sim.stats.blocksWritten, 0);
});

test('a request that cannot be served gets an error, and the next is served', async (t) => {
  const faults = [{ effect: 'ecc-failed', sectors: [9, 9] }];
  const { client, errors } = await serve(t, { writable: true }, { faults });
  t.is(await client.ask(READ, BYTES - 1, 2), NBD.EINVAL);
  t.is(await client.ask(READ, 2n ** 64n - 1n, 2), NBD.EINVAL);
  t.is(await client.ask(READ, 0, 2 ** 32 - 1), NBD.EINVAL);
  t.is(await client.ask(READ, 0, 1, 0x4000), NBD.EINVAL);
  t.is(await client.ask(99, 0, 0), NBD.EINVAL);
  t.is(await client.ask(WRITE, BYTES - 1, pattern(2)), NBD.ENOSPC);
  t.is(await client.ask(READ, 9 * 512, 1), NBD.EIO);
  t.like(errors, [{ code: 'CARD_ERROR' }]);
  t.is((await client.ask(READ, BYTES - 1, 1)).length, 1);
});

test('a malformed request or option ends only its own connection', async (t) => {
  const { client, socket, sim, errors } = await serve(t, { writable: true });
  for (const [begin, bytes] of [
    [attach, pattern(28)],
    [attach, requestHeader(WRITE, 0, 2 ** 31)],
    [greet, pattern(16)],
    [greet, option(7, undefined, 2 ** 32 - 1)],
  ]) {
    const other = await begin(socket);
    other.socket.write(bytes);
    t.is((await other.read(1)).length, 0);
    t.is((await client.ask(READ, 0, 512)).length, 512);
  }
  t.is(errors.length, 4);

  const cutOff = await attach(socket);
  cutOff.socket.end(Buffer.concat([requestHeader(WRITE, 0, 4096), pattern(4000)]));
  await cutOff.read(1);
  t.is(sim.stats.blocksWritten, 0);

  const deaf = await attach(socket);
  for (let n = 0; n < 50; n++) deaf.socket.write(requestHeader(READ, 0, MIB));
  t.is((await client.ask(READ, 0, 512)).length, 512);

  const muddled = await greet(socket);
  muddled.socket.write(option(7, Buffer.from('ffffffff0000', 'hex')));
  t.is((await muddled.read(20)).readUInt32BE(12), 0x80000003);
});

test('a client that has stopped sending still gets its answers', async (t) => {
  const { client } = await serve(t);
  client.socket.end(Buffer.concat([requestHeader(READ, 0, MIB), requestHeader(NBD.DISC, 0, 0)]));
  t.is((await client.read(2 * MIB)).length, 16 + MIB);
});

test("an eMMC's boot partition can be the disk", async (t) => {
  const options = { writable: true, partition: 'boot1' };
  const { client, file } = await serve(t, options, { preset: 'emmc' });
  await client.ask(WRITE, 3, pattern(100));
  t.true(same(readFileSync(`${file}.boot1`).subarray(3, 103), pattern(100)));
});

test.serial('the socket is private under any umask, and no file is ever destroyed', async (t) => {
  const umask = process.umask(0);
  const { card, server, socket, path } = await serve(t).finally(() => process.umask(umask));
  t.is(lstatSync(socket).mode & 0o777, 0o600);
  writeFileSync(path('notes'), 'mine');
  symlinkSync('nowhere', path('link'));
  for (const name of ['notes', 'link', 'nbd.sock'])
    await t.throwsAsync(serveNbd(card, path(name)), { code: 'FILE_ERROR', message: /exists/ });
  await t.throwsAsync(serveNbd(card, path('x'.repeat(120))), { code: 'BAD_ARGUMENT' });
  await t.throwsAsync(serveNbd(card, path('no', 'folder')), { code: 'FILE_ERROR' });
  rmSync(socket);
  writeFileSync(socket, 'put here since');
  await server.close();
  t.deepEqual(readdirSync(path()), ['card.img', 'link', 'nbd.sock', 'notes']);
  t.is(readFileSync(path('notes'), 'utf8'), 'mine');
});
