// The jobs and the record of 0.1.0/provision.
import { readFileSync, writeFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import test from 'ava';
import { checkJob, readRecords, recordsToCsv } from '../../dist/index.js';
import { mmcsd } from '../helpers/cli.mjs';
import { MIB, stored } from '../helpers/sim.mjs';
import { copyOf, fixture } from './fixtures.mjs';

const FOLDER = '0.1.0/provision';
const CID = '7e534d53494d48431000000001014699';
const NEXT = { serial: 'GW-0070-A', mac: '02:00:00:00:00:0e', key: 'LK-0007', region: 'Zürich' };
const SHA256 = 'dfad3ca72b5943fe879082a6bbc1a7eee2c529a838b9d11e6888bba0a1dd60a1';
const JOBS = {
  'job.json': { name: 'Gateway, release 4', mappedBytes: 3 * MIB },
  'job-other.json': { name: 'Gateway, DA850', mappedBytes: 1_052_672 },
};
const original = (name) => readFileSync(fixture(`${FOLDER}/${name}`));

for (const [job, { name, mappedBytes }] of Object.entries(JOBS)) {
  test(`${job} passes a dry run, with the values that follow the record`, async (t) => {
    const path = copyOf(t, FOLDER);
    const { status, stdout } = await mmcsd(['provision', path(job), '--dry-run']);
    t.is(status, 0);
    t.true(stdout.includes('serial=GW-0070-A mac=02:00:00:00:00:0e key=LK-0007 region=Zürich'));
    t.like(await checkJob(path(job)), {
      name,
      image: {
        bytes: 3 * MIB,
        mappedBytes,
        formats: ['zip'],
        sha256: SHA256,
        bmap: path('gw.bmap'),
        checksum: path('gw.sha256'),
      },
      record: path('records.jsonl'),
      nextValues: NEXT,
      cardsLeft: 3,
    });
    t.deepEqual(readFileSync(path('records.jsonl')), original('records.jsonl'));
  });
}

/** Runs a job on a new card, checks what both jobs do, and gives the start of the card. */
async function provisionOne(t, job) {
  const path = copyOf(t, FOLDER);
  writeFileSync(
    path('card.json'),
    JSON.stringify({ preset: 'sdhc', capacityBytes: 16 * MIB, cid: CID }),
  );
  const target = ['--sim', path('card.img'), '--sim-card', path('card.json')];
  t.like(await mmcsd(['provision', path(job), '--yes', ...target]), { status: 0 });

  const before = original('records.jsonl');
  t.deepEqual(readFileSync(path('records.jsonl')).subarray(0, before.length), before);
  const records = await readRecords(path('records.jsonl'));
  t.is(records.length, 8);
  const ran = records.find((record) => record.job.name === JOBS[job].name);
  t.like(records[7], { result: 'PASS', values: NEXT, job: ran.job, image: ran.image });
  t.like(await checkJob(path(job)), { nextValues: { serial: 'GW-0080-A' }, cardsLeft: 2 });

  const card = Buffer.from(stored(path('card.img'), 0, (3 * MIB) / 512));
  t.is(card.indexOf(original('cal.bin')), 0x40000);
  const files = [
    `GW-0070-A ${CID}\n`,
    '[device]\nserial=GW-0070-A\nkey=LK-0007\nregion=Zürich\n',
    'Read me.\n',
  ];
  for (const text of files) t.true(card.includes(text), text);
  return card;
}

/** Where the card holds a valid copy of the redundant environment, with this card's values. */
function findEnvironments(t, card) {
  const places = [];
  for (let at = 0; at < card.length; at += 512) {
    if (!card.subarray(at, at + 512).includes('bootdelay=')) continue;
    const text = card.subarray(at + 5, at + 16_384);
    t.is(card.readUInt32LE(at), crc32(text));
    t.deepEqual(String(text).split('\0\0')[0].split('\0').sort(), [
      'bootcmd=fatload mmc 0:1 0x80700000 uImage; bootm',
      'bootdelay=1',
      `ethaddr=${NEXT.mac}`,
      `serial#=${NEXT.serial}`,
    ]);
    places.push(at);
  }
  return places;
}

/** Magic, entry point, block count, first block and load address. */
function descriptorAt(card, sector) {
  return [0, 4, 8, 12, 16].map((at) => card.readUInt32LE(sector * 512 + at));
}

function holds(t, card, sector, name) {
  t.deepEqual(card.subarray(sector * 512).subarray(0, original(name).length), original(name));
}

test('job.json makes the same card, and continues the record', async (t) => {
  const card = await provisionOne(t, 'job.json');
  t.deepEqual(findEnvironments(t, card), [512 * 1024, 576 * 1024]);
  holds(t, card, 117, 'ubl.bin');
  holds(t, card, 130, 'u-boot.bin');
  t.deepEqual(descriptorAt(card, 1), [0xa1aced00, 0x100, 3, 117, 0]);
  t.deepEqual(descriptorAt(card, 25), [0xa1aced66, 0x82000000, 6, 130, 0x82000000]);
});

test('job-other.json makes the same card, and continues the record', async (t) => {
  const card = await provisionOne(t, 'job-other.json');
  t.is(findEnvironments(t, card).length, 2);
  t.true(card.includes('UBOOT   ENV') && card.includes('UBOOT-~1ENV'));
  holds(t, card, 117, 'u-boot.ais');
  holds(t, card, 130, 'u-boot.bin');
  t.deepEqual(descriptorAt(card, 1), [0xa1aced66, 0xc1080000, 6, 130, 0xc1080000]);
});

test('a job takes the choices that those two leave out', async (t) => {
  const path = copyOf(t, FOLDER);
  const job = { ...JSON.parse(original('job.json')), probe: 'full' };
  job.boot.soc = 'dm355';
  job.accept.kinds = ['SD 1.x', 'SDSC', 'SDHC', 'SDXC', 'MMC', 'eMMC'];
  writeFileSync(path('job.json'), JSON.stringify(job));
  t.like(await checkJob(path('job.json')), { cardsLeft: 3 });
});

/** The path of each value that is no object, such as `['files', '0', 'text']`. */
function leavesOf(object) {
  return Object.entries(object).flatMap(([key, value]) =>
    value instanceof Object ? leavesOf(value).map((rest) => [key, ...rest]) : [[key]],
  );
}

// A key that came to be ignored could pass all of the above.
test('each key of the jobs is still read, since a bad value is refused', async (t) => {
  const path = copyOf(t, FOLDER);
  const done = new Set(['comment']);
  for (const name of Object.keys(JOBS)) {
    for (const keys of leavesOf(JSON.parse(original(name)))) {
      const place = keys.join('.');
      if (done.has(place)) continue;
      done.add(place);
      const job = JSON.parse(original(name));
      keys.slice(0, -1).reduce((object, key) => object[key], job)[keys.at(-1)] = [[]];
      writeFileSync(path(name), JSON.stringify(job));
      await t.throwsAsync(checkJob(path(name)), { code: 'BAD_INPUT' }, place);
    }
  }
});

test('all seven records are read whole', async (t) => {
  const records = await readRecords(copyOf(t, FOLDER)('records.jsonl'));
  t.deepEqual(
    records.map(({ result, error }) => error?.code ?? result),
    ['PASS', 'FAKE_CARD', 'CARD_REJECTED', 'UNFINISHED', 'ABORTED', 'PASS', 'PASS'],
  );
  const lines = String(original('records.jsonl'))
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  t.deepEqual(records, [...new Map(lines.map((line) => [line.id, line])).values()]);
  t.is(recordsToCsv(records), String(original('cards.csv')));
});

test('the record is exported as the same CSV', async (t) => {
  const path = copyOf(t, FOLDER);
  t.like(await mmcsd(['records', path('records.jsonl'), '-o', path('new.csv')]), { status: 0 });
  t.deepEqual(readFileSync(path('new.csv')), original('cards.csv'));
});
