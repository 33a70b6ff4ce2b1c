// A shift on the line: 100 cards on four boards, run by two stations that share one record, with
// bad cards, pulled cards and killed stations. The boards live here, so they outlast a station.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { crc32, gzipSync } from 'node:zlib';
import { readRecords, Simulator } from '../../dist/index.js';
import { streamChannel } from '../../dist/runtime/node/channels.js';
import { openTarget } from '../../dist/runtime/node/open.js';
import { serve } from '../../dist/driver/link/serve.js';
import { start } from '../helpers/cli.mjs';
import { fileInImage, IMAGE_TOOLS, makeDiskImage } from '../helpers/disk-image.mjs';
import { needing } from '../helpers/needs.mjs';
import { pattern } from '../helpers/scratch.mjs';
import { bootable, MIB, run } from '../tools/image/images.mjs';
import { JOB, linesOf, workshop } from '../tools/provision/line.mjs';

const CARDS = 100;
const [IMAGE_BYTES, CARD_BYTES] = [1.5 * MIB, 2 * MIB];
const VERDICT = /^(PASS|FAIL|waiting|this card has been done)/;
const KERNEL = pattern(200_000);
const atBlock = (skip, effect) => ({ faults: [{ at: 'block', direction: 'write', skip, effect }] });

/** What the nth card is like, and whether it could pass. */
function flawsOf(n) {
  const bad = [
    { faults: [{ effect: 'drop-write' }] },
    { fake: { kind: n % 2 ? 'wrap' : 'discard', realBytes: MIB } },
    { faults: [{ sectors: [2200, 2200], direction: 'write', effect: 'corrupt' }] },
    atBlock(n * 30, 'remove'),
    atBlock(n * 20, 'die'),
  ];
  const rough = [{ faults: [{ effect: 'data-crc', every: 1500 }] }, { serial: 1 }, { serial: 1 }];
  return n % 5 === 4 ? [bad[Math.floor(n / 5) % 5], false] : [rough[n % 7] ?? {}, true];
}

async function makeBoard(t, socket) {
  const sim = new Simulator();
  let session = Promise.resolve();
  const server = createServer((link) => {
    link.on('error', () => {});
    const channel = streamChannel(link, link, async () => String(void link.destroy()));
    const openHost = (options) => openTarget({ ...options, sim });
    session = session.then(() => serve(channel, openHost)).catch(() => {});
  });
  await once(server.listen(socket), 'listening');
  t.teardown(async () => {
    server.close();
    await session;
    sim.close();
  });
  const bridge = `const s=net.connect(process.argv[1]);process.stdin.pipe(s).pipe(process.stdout)`;
  return { sim, via: `'${process.execPath}' -e '${bridge}' '${socket}'`, screen: [] };
}

/** Runs a station, and starts it again whenever it is killed. */
function makeStation(t, job, boards) {
  const station = { kills: 0, isOver: false };
  station.done = (async () => {
    while (!station.isOver) {
      const vias = boards.flatMap(({ via }) => ['--via', via]);
      // With --json all that the operator sees is on one stream, and so in order.
      const { child, done } = start(['provision', job, '--watch', '--yes', '--json', ...vias]);
      station.child = child;
      createInterface({ input: child.stderr }).on('line', (line) => {
        const [, board, text] = /^\[(\d)\] (.*)/.exec(line) ?? [];
        boards[board - 1]?.screen.push(text);
      });
      const { stderr } = await done;
      if (child.signalCode === 'SIGKILL') station.kills++;
      else if (!station.isOver) throw new Error(stderr);
    }
  })();
  t.teardown(() => {
    station.isOver = true;
    station.child.kill('SIGKILL');
  });
  return station;
}

/** Puts cards into one board, and takes each out when the screen says so, or else too early. */
async function operate(board, station, tray, path) {
  const until = async (isSo) => {
    while (!isSo()) await setTimeout(10);
  };
  for (let card; (card = tray.shift());) {
    await until(() => board.screen.at(-1)?.startsWith('waiting'));
    const [flaws, canPass] = flawsOf(card.n);
    const description = { preset: 'sdhc', timing: 'ideal', serial: card.n + 2, ...flaws };
    const [file, old] = [path(`card-${card.n}`), bootable(CARD_BYTES, card.n)];
    Object.assign(card, { file, old, canPass, via: board.via, inAt: Date.now() });
    writeFileSync(file, old);
    const writesBefore = board.sim.stats.commands.CMD25 ?? 0;
    board.sim.insert({ file, card: description });
    board.screen.length = 0;
    await until(() => board.sim.stats.commands.CMD25 > writesBefore);
    // A station that has just started may say so while the card goes in.
    if (board.screen[0]?.startsWith('waiting')) board.screen.shift();
    let isPulled = false;
    const mishap = setTimeout(randomInt(200));
    if (card.n % 11 === 5) void mishap.then(() => station.child.kill('SIGKILL'));
    if (card.n % 13 === 6) void mishap.then(() => (isPulled = true));
    // A station that starts after a card has died does not see it, and waits for the next.
    const verdict = () => board.screen.find((text) => VERDICT.test(text));
    await until(() => isPulled || verdict());
    Object.assign(card, { isPulled, shown: verdict() });
    board.sim.remove();
  }
  await until(() => board.screen.at(-1)?.startsWith('waiting'));
}

/** The image with one card's values, put there by other means than the station's. */
function expectedFor({ path, put }, image, { serial, mac }) {
  const env = Buffer.alloc(512);
  env.write(`bootcmd=run mmcboot\0serial#=${serial}\0`, 4);
  env.writeUInt32LE(crc32(env.subarray(4)));
  const file = put('expected.img', Buffer.from(image).fill(env, 2 ** 17, 2 ** 17 + 512));
  put('id.txt', `${serial} ${mac}`);
  run('mcopy', ['-i', `${file}@@1M`, path('id.txt'), '::ID.TXT']);
  return withoutTimes(Buffer.concat([readFileSync(file)], CARD_BYTES));
}

/** Blanks the times in the file's directory entry. */
function withoutTimes(card) {
  const entry = card.indexOf('ID      TXT');
  return card.fill(0, entry + 13, entry + 20).fill(0, entry + 22, entry + 26);
}

needing(...IMAGE_TOOLS)('100 cards: every PASS is true, and no value is used twice', async (t) => {
  const macs = Array.from({ length: 200 }, (_, at) => `02:00:00:00:00:${(at + 16).toString(16)}`);
  const shop = workshop(t, {
    image: 'disk.img.gz',
    probe: 'sampled',
    probeCacheSize: 0,
    values: { ...JOB.values, mac: { csv: 'macs.csv' } },
    files: [{ path: 'ID.TXT', text: '{{serial}} {{mac}}' }],
  });
  const image = readFileSync(makeDiskImage(shop.path, IMAGE_BYTES, { UIMAGE: KERNEL }));
  shop.put('disk.img.gz', gzipSync(image));
  shop.put('macs.csv', ['mac', ...macs].join('\r\n'));
  const boards = await Promise.all(
    [0, 1, 2, 3].map((at) => makeBoard(t, shop.path(`board-${at}`))),
  );
  const stations = [boards.slice(0, 2), boards.slice(2)].map((own) =>
    makeStation(t, shop.job, own),
  );
  const cards = Array.from({ length: CARDS }, (_, n) => ({ n }));
  const tray = [...cards];
  const shift = boards.map((board, at) => operate(board, stations[at >> 1], tray, shop.path));
  await Promise.race([Promise.all(shift), ...stations.map(({ done }) => done)]);
  for (const station of stations) {
    station.isOver = true;
    station.child.kill('SIGINT');
    await station.done;
  }

  const records = await readRecords(shop.record);
  const spent = records.flatMap(({ values }) => Object.values(values));
  t.is(new Set(spent).size, spent.length);
  t.true(linesOf(shop.record).length > records.length);
  const tally = { PASS: 0, FAIL: 0, UNFINISHED: 0 };
  for (const card of cards) {
    const next = cards.find((each) => each.via === card.via && each.inAt > card.inAt);
    const own = records.filter(({ board, startedAt }) => {
      const at = Date.parse(startedAt);
      return board === card.via && at >= card.inAt && at < (next?.inAt ?? Infinity);
    });
    const [held, last] = [readFileSync(card.file), own.at(-1)];
    const title = `card ${card.n}, shown ${card.shown}, recorded ${last?.result}`;
    tally[last?.result]++;
    t.truthy(last, title);
    if (card.shown?.startsWith('PASS'))
      t.true(card.shown.includes(`serial=${last.values.serial} `), title);
    if (card.shown?.startsWith('PASS')) t.is(last.result, 'PASS', title);
    if (card.shown?.startsWith('FAIL')) t.true(!card.canPass || card.isPulled, title);
    if (last?.result !== 'PASS') continue;
    t.true(card.canPass, title);
    t.is(String(fileInImage(card.file, 'ID.TXT')), `${last.values.serial} ${last.values.mac}`);
    t.true(withoutTimes(held).equals(expectedFor(shop, image, last.values)), title);
  }
  const kills = stations.reduce((sum, station) => sum + station.kills, 0);
  const cutShort = records.filter(({ result }) => result === 'UNFINISHED').length;
  t.log({ ...tally, records: records.length, kills, cutShort });
  t.true(tally.PASS >= 60 && tally.FAIL >= 15 && kills >= 5 && cutShort > 0);
});
