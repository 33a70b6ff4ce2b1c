import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import test from 'ava';
import { runStation, Simulator } from '../../../dist/index.js';
import { mmcsd, serveCommand } from '../../helpers/cli.mjs';
import { MIB } from '../image/images.mjs';
import { IMAGE, JOB, linesOf, serialOn, SMALL_CARD, workshop } from './line.mjs';

const WORN = { faults: [{ effect: 'drop-write' }] };

/** A link that dies half-way through a card. */
const cutShort = (via) => `${via} | { dd bs=1 count=30000 status=none; kill $$; }`;

/** One simulated board. `swap` takes out its card and puts in a clone of the given name. */
function bench(t, shop) {
  const sim = new Simulator();
  t.teardown(() => sim.close());
  const swap = (name, more) => {
    sim.remove();
    sim.insert({ file: shop.path(name), card: { ...SMALL_CARD, serial: 1, ...more } });
  };
  return { sim, swap, serialOf: (name) => serialOn(readFileSync(shop.path(name))) };
}

test('a station does one card after another, clones and bad ones too, up to its count', async (t) => {
  const shop = workshop(t);
  const { sim, swap, serialOf } = bench(t, shop);
  const mute = { faults: [{ command: 'ACMD41', effect: 'all-ones' }] };
  const tray = [['a'], ['b'], ['worn', WORN], ['mute', mute], ['c'], ['spare']];
  const onEvent = ({ type }) => {
    if (type === 'finished') sim.remove();
    if (type === 'waiting') swap(...tray.shift());
  };
  const result = await runStation(shop.job, { boards: [{ sim }], watch: true, count: 3, onEvent });
  t.like(result, { ok: false, passed: 3, failed: 2, error: { code: 'VERIFY_FAILED' } });
  t.deepEqual(['a', 'b', 'c'].map(serialOf), ['007', '008', '010']);
  t.like(result.cards[3], { result: 'FAIL', card: undefined });
  t.is(tray.length, 1);
});

test('a card that passed is left alone if its contacts bounce, or the station restarts', async (t) => {
  const shop = workshop(t);
  const { sim, swap, serialOf } = bench(t, shop);
  swap('a');
  for (const [first, next] of [
    ['finished', 'b'],
    ['occupied', 'c'],
  ]) {
    const types = [];
    const onEvent = ({ type }) => {
      if (type !== 'finished' && type !== 'occupied') return;
      if (types.push(type) === 1 && type === 'finished') swap('a');
      else if (type === 'occupied') swap(next);
    };
    const count = first === 'finished' ? 2 : 1;
    t.true((await runStation(shop.job, { boards: [{ sim }], watch: true, count, onEvent })).ok);
    t.deepEqual(types.slice(-2), ['occupied', 'finished']);
  }
  t.deepEqual(['a', 'b', 'c'].map(serialOf), ['007', '008', '009']);
});

test('a blank clone of the last card to pass is not taken for it', async (t) => {
  const shop = workshop(t, { values: undefined, ubootEnv: undefined });
  const { sim, swap } = bench(t, shop);
  const tray = ['a', 'b', 'c'];
  const onEvent = ({ type }) =>
    type === 'finished' ? swap(tray.shift() ?? 'd') : t.not(type, 'occupied');
  swap(tray.shift());
  for (const count of [2, 1])
    t.is(
      (await runStation(shop.job, { boards: [{ sim }], watch: true, count, onEvent })).passed,
      count,
    );
});

test('a board whose link is cut comes back, and spends no more values on its card', async (t) => {
  const shop = workshop(t, {}, { 'good.json': JSON.stringify(SMALL_CARD) });
  const serve = serveCommand('--sim', shop.path('a'), '--sim-card', shop.path('good.json'));
  const controller = new AbortController();
  const types = [];
  const onEvent = ({ type }) => types.push(type) && type === 'occupied' && controller.abort();
  const boards = [{ via: cutShort(serve) }];
  const result = await runStation(shop.job, {
    boards,
    watch: true,
    signal: controller.signal,
    onEvent,
  });
  t.like(result, { failed: 1, error: { code: 'LINK_FAILED' } });
  t.deepEqual(types.slice(-3), ['finished', 'offline', 'occupied']);
});

test('when the values run out or the image changes, the station stops', async (t) => {
  for (const [values, spoil, message] of [
    [{ serial: { first: 1, last: 1 } }, () => {}, /exhausted/],
    [JOB.values, (shop) => writeFileSync(shop.path('disk.img'), IMAGE.subarray(1)), /has changed/],
  ]) {
    const shop = workshop(t, { values });
    const { sim, swap } = bench(t, shop);
    swap('a');
    const onEvent = ({ type, record }) => {
      if (type !== 'finished' || record.result !== 'PASS') return;
      spoil(shop);
      swap('b');
    };
    const result = await runStation(shop.job, { boards: [{ sim }], watch: true, onEvent });
    t.like(result, { ok: false, passed: 1, error: { code: 'BAD_INPUT' } });
    t.regex(result.error.message, message);
    t.false(readFileSync(shop.path('b')).some(Boolean));
  }
});

test('a signal ends a waiting station well, and fails a card that is under way', async (t) => {
  for (const [moment, expected] of [
    ['waiting', { ok: true, passed: 0, failed: 0 }],
    ['progress', { ok: false, failed: 1, error: { code: 'ABORTED' } }],
  ]) {
    const shop = workshop(t);
    const { sim, swap } = bench(t, shop);
    const controller = new AbortController();
    if (moment === 'progress') swap('a');
    const onEvent = ({ type }) => type === moment && controller.abort();
    const options = { boards: [{ sim }], watch: true, signal: controller.signal, onEvent };
    t.like(await runStation(shop.job, options), expected);
  }
});

test('the command checks a job, does one card, and exports the record', async (t) => {
  const shop = workshop(t, {}, { 'card.json': JSON.stringify(SMALL_CARD) });
  const run = (...args) => mmcsd([...args, '--json']);
  const sim = ['--sim', shop.path('card'), '--sim-card', shop.path('card.json')];
  t.like(await run('provision', shop.job, '--dry-run', ...sim), {
    status: 0,
    json: { ok: true, cardsLeft: 993 },
  });
  t.is((await run('provision', shop.job, ...sim)).json.error.code, 'NOT_CONFIRMED');
  t.false(existsSync(shop.path('card')) || existsSync(shop.record));
  t.like(await run('provision', shop.job, ...sim, '--yes'), {
    status: 0,
    json: { ok: true, passed: 1 },
  });
  const { status, stdout } = await mmcsd(['provision', shop.job, ...sim, '--yes']);
  t.is(status, 0);
  t.regex(stdout, /^PASS {2}serial=008 {2}CID [0-9a-f]{32}\n1 passed, 0 failed/);
  t.regex(
    (await mmcsd(['records', shop.record])).stdout,
    /^\ufeff"result",.*\r\n"PASS",.*"007".*\r\n"PASS",.*"008".*\r\n$/,
  );
  t.is((await run('records', shop.record, '--output', shop.record, '--yes')).status, 2);

  shop.setJob({ blobs: [{ file: 'env.txt', offset: MIB }] });
  t.like(await run('provision', shop.job, ...sim, '--yes'), { status: 2, json: { ok: false } });
  t.is((await run('provision', shop.job, '--via', 'false', '--yes')).status, 3);
});

test("boards work side by side, and one's failure stops no other", async (t) => {
  const files = {
    'good.json': JSON.stringify(SMALL_CARD),
    'worn.json': JSON.stringify({ ...SMALL_CARD, ...WORN }),
  };
  const shop = workshop(t, {}, files);
  const board = (name, card) =>
    serveCommand('--sim', shop.path(name), '--sim-card', shop.path(card));
  const cut = cutShort(board('cut', 'good.json'));
  const vias = [
    'false',
    board('a', 'good.json'),
    board('worn', 'worn.json'),
    cut,
    board('b', 'good.json'),
  ];
  const args = ['provision', shop.job, '--yes', '--json'];
  const { status, json } = await mmcsd([...args, ...vias.flatMap((via) => ['--via', via])]);
  t.not(status, 0);
  t.like(json, { ok: false, passed: 2, failed: 2 });
  for (const name of ['a', 'b']) {
    const record = json.cards.find((each) => each.board === board(name, 'good.json'));
    t.like(record, { result: 'PASS', values: { serial: serialOn(readFileSync(shop.path(name))) } });
  }
  t.is(linesOf(shop.record).length, 8);
});
