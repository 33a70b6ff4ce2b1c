import { Transform } from 'node:stream';
import { crc32 } from 'node:zlib';
import test from 'ava';
import { open } from '../../../dist/index.js';
import { Frames } from '../../../dist/driver/link/frames.js';
import { serveCommand } from '../../helpers/cli.mjs';
import { linkInProcess, loadDriver } from '../../helpers/link.mjs';
import { pattern, same, scratch } from '../../helpers/scratch.mjs';
import { MIB, simulate, stored } from '../../helpers/sim.mjs';

const driver = await loadDriver();
const IMAGE = pattern(3 * MIB);
const IDLE = { edmaArmed: false, transferring: false, busy: false, modulePowered: false };

/** A stream whose bytes go through `tamper` once that is set. It may change, drop or hold them. */
function wire() {
  const stream = new Transform({
    transform(chunk, _, done) {
      done(null, stream.tamper ? stream.tamper(Buffer.from(chunk)) : chunk);
    },
  });
  return stream;
}

async function linked(t, options = {}, board = {}) {
  const { sim, file } = simulate(t, {}, board);
  const wires = { toBoard: wire(), toPc: wire() };
  const link = linkInProcess(driver, sim, options, wires);
  return { sim, file, ...wires, card: await link.card, served: link.served };
}

test("a real `mmcsd serve` works behind a login banner, with the PC's options", async (t) => {
  const file = scratch(t)('card.img');
  const via = `printf 'Welcome\\r\\n\\377mmcsd-link? no newline'; echo noise >&2; ${serveCommand('--sim', file)}`;
  const card = await open({ via, mode: 'pio', soc: 'da850' });
  t.like(card.info, { mode: 'pio', soc: 'da850', modelled: true });
  await card.write(3, IMAGE);
  t.true(same(await card.read(3, 6144), IMAGE));
  await card.close();
  t.true(same(stored(file, 3, 6144), IMAGE));
  await t.throwsAsync(card.read(0, 1), { code: 'CLOSED' });
});

test('a command that is no server is explained, with its standard error', async (t) => {
  const cases = [
    [
      'echo "Permission denied" >&2; exit 255',
      /status 255.*standard error was "Permission denied"/,
    ],
    ['no-such-command-anywhere', /status 127.*not found/],
    ['echo "Account expired"', /it printed "Account expired"/],
    ['printf "\\033[2Jboo" >&2', /"\\x1b\[2Jboo"/],
    ['yes', /64 KiB came without a greeting/],
    ['echo mmcsd-link versions=2,3; cat', /speaks version 2,3 and this end version 1/],
    ['printf "mmcsd-link versions=1\\r\\n"; cat', /ssh -T/],
    ['exec sleep 60', /stalled, with no greeting for 3 s/],
    ['echo mmcsd-link versions=1; exec sleep 60', /stalled, with no answer for 1 s/],
    ['echo mmcsd-link versions=1; yes', /garbled/],
  ];
  await Promise.all(
    cases.map(([via, message]) =>
      t.throwsAsync(open({ via, linkTimeoutMs: 1000 }), { code: 'LINK_FAILED', message }),
    ),
  );
});

test("the board's own errors keep their code", async (t) => {
  const path = scratch(t);
  await t.throwsAsync(open({ via: serveCommand('--sim', path('no/such.img')) }), {
    code: 'BAD_INPUT',
    message: /^on the board/,
  });
  await t.throwsAsync(open({ via: 'true', dmaBuffer: { address: 0, bytes: 4096 } }), {
    code: 'BAD_ARGUMENT',
  });
});

test('requests are pipelined: the next is sent before the last is answered', async (t) => {
  const { card, toBoard, toPc } = await linked(t);
  const order = [];
  toBoard.tamper = (chunk) => (order.push('ask'), chunk);
  toPc.tamper = (chunk) => (order.push('answer'), chunk);
  await card.read(0, 6144);
  t.deepEqual(order.slice(0, 3), ['ask', 'ask', 'answer']);
  await card.close();
});

const flip = (at) => (chunk) => {
  chunk[Math.min(at, chunk.length - 1)] ^= 0x10;
  return chunk;
};
const DAMAGE = {
  'a flipped length': flip(6),
  'a flipped bit of the message': flip(30),
  'a flipped bit of the data': (chunk) => (chunk.length < 1000 ? chunk : flip(999)(chunk)),
  'a lost byte': (chunk) => chunk.subarray(1),
  'a repeated frame': (chunk) => Buffer.concat([chunk, chunk]),
  silence: () => undefined,
};

for (const [name, damage] of Object.entries(DAMAGE)) {
  for (const [direction, kind] of [
    ['toBoard', 'write'],
    ['toPc', 'read'],
  ]) {
    test(`${name} during a ${kind} fails the link, with no wrong byte and the board idle`, async (t) => {
      const rig = await linked(t, { linkTimeoutMs: 1000 });
      rig[direction].tamper = damage;
      const error = await t.throwsAsync(rig.card[kind](0, kind === 'write' ? IMAGE : 6144), {
        code: 'LINK_FAILED',
      });
      if (kind === 'write')
        t.like(error.evidence, { written: { count: 0 }, unknown: { sector: 0, count: 4096 } });
      await t.throwsAsync(rig.card.read(0, 1), { code: 'LINK_FAILED' });
      await rig.card.close();
      await rig.served;
      t.like(rig.sim.stats, { ...IDLE, blocksWritten: 0 });
    });
  }
}

test('a link that is cut in mid write leaves whole requests done, and says which are unknown', async (t) => {
  const { card, sim, file, toBoard, toPc, served } = await linked(t);
  const onProgress = () => [toBoard, toPc].map((stream) => stream.destroy());
  const error = await t.throwsAsync(card.write(0, pattern(8 * MIB), { onProgress }), {
    code: 'LINK_FAILED',
  });
  t.is((await served).code, 'LINK_FAILED');
  const { written, unknown } = error.evidence;
  t.true(same(stored(file, 0, written.count), pattern(written.count * 512)));
  t.true(stored(file, unknown.sector + unknown.count, 2048).every((byte) => byte === 0));
  t.like(sim.stats, { ...IDLE, cards: ['tran'] });
});

test('a long busy period is not taken for a stall', async (t) => {
  const { card, sim } = await linked(t, { linkTimeoutMs: 1000 }, { realTime: true });
  sim.addFault({ effect: 'busy', ms: 1600, times: 1 });
  await t.notThrowsAsync(card.write(0, pattern(512)));
  await card.close();
});

/** Speaks the protocol by hand, to a real server. */
async function rawClient(t) {
  const { sim } = simulate(t);
  const [toBoard, toPc] = [wire(), wire()];
  const finish = async () => (toPc.end(), '');
  const served = driver
    .serve(driver.streamChannel(toBoard, toPc, finish), (asked) =>
      driver.openTarget({ ...asked, sim }),
    )
    .catch((error) => error);
  const frames = new Frames(driver.streamChannel(toPc, toBoard, finish));
  await frames.awaitGreeting();
  const call = async (message, data) => {
    await frames.send(message, data);
    for (;;) {
      const answer = (await frames.receive()).message;
      if (!answer.alive) return answer;
    }
  };
  return { call, toBoard, served, sim };
}

test('no physical address is taken over the link', async (t) => {
  const { call, served } = await rawClient(t);
  const { error } = await call({
    call: 'open',
    version: 1,
    argument: { dmaBuffer: { address: 0x80000000, bytes: MIB } },
  });
  t.is(error.code, 'BAD_ARGUMENT');
  await served;
});

test('a malformed call gets an error, and an oversized frame ends the link', async (t) => {
  const { call, toBoard, served, sim } = await rawClient(t);
  t.is((await call({ call: 'open', version: 1, argument: {} })).value.soc, 'dm644x');
  const request = (command) => ({
    commands: [{ index: 17, argument: 0, response: 'r1', ...command }],
    readTimeoutUs: 1,
    busyTimeoutUs: 1,
  });
  const data = (phase) =>
    request({ data: { toCard: false, bytes: 512, blockBytes: 512, ...phase } });
  const malformed = [
    null,
    {},
    request({ index: 0x2011 }),
    data({ bytes: 2 ** 31 }),
    data({ toCard: true }),
    data({ blockBytes: 0 }),
  ];
  for (const argument of malformed)
    t.is((await call({ call: 'execute', argument })).error.code, 'BAD_ARGUMENT');
  t.is((await call({ call: 'sleep', argument: 1e15 })).error.code, 'BAD_ARGUMENT');
  t.is((await call({ call: 'constructor' })).error.code, 'UNSUPPORTED');

  const header = Buffer.from(Uint32Array.of(9, 2, 2 ** 30, 0, 0).buffer);
  header.writeUInt32LE(crc32(header.subarray(0, 16)), 16);
  toBoard.write(header);
  t.regex((await served).message, /too large/);
  t.like(sim.stats, IDLE);
});
