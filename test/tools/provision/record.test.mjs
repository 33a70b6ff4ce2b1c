import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readFileSync, rmSync, mkdirSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import test from 'ava';
import { parse } from 'csv-parse/sync';
import { checkJob, open, provision, readRecords, recordsToCsv } from '../../../dist/index.js';
import { needing } from '../../helpers/needs.mjs';
import { bootable, looksFinished, MIB, sha } from '../image/images.mjs';
import { IMAGE, linesOf, serialOn, SMALL_CARD, workshop } from './line.mjs';

const OLD = bootable(MIB, 4);

test('a card that passes has its values, and a full record', async (t) => {
  const shop = workshop(t, { name: 'Gateway', probe: 'sampled' });
  const { record, held } = await shop.make(
    { faults: [{ command: 'CMD25', effect: 'data-crc', times: 1 }] },
    OLD,
  );
  t.like(record, {
    version: 1,
    result: 'PASS',
    values: { serial: '007' },
    job: { name: 'Gateway', sha256: sha(readFileSync(shop.job)) },
    image: { file: 'disk.img', sha256: sha(IMAGE) },
    card: { capacityBytes: MIB },
    modelled: true,
    retries: { retry: 1 },
  });
  t.true(['total', 'probe', 'write', 'verify'].every((key) => record.seconds[key] > 0));
  t.is(serialOn(held), '007');
  // Neither the old contents nor the probe's noise are left.
  t.true(
    held.fill(IMAGE.subarray(2 ** 17), 2 ** 17, 2 ** 17 + 512).equals(Buffer.concat([IMAGE], MIB)),
  );
  t.deepEqual(
    linesOf(shop.record).map(({ result }) => result),
    ['UNFINISHED', 'PASS'],
  );
  t.deepEqual(await readRecords(shop.record), [record]);
});

test('the values are in the record before the first write reaches the card', async (t) => {
  const shop = workshop(t, { probe: 'sampled' });
  let lines;
  const command = (event) => /^CMD2[45]$/.test(event.command) && (lines ??= linesOf(shop.record));
  const card = await open({ sim: { file: shop.path('card'), card: SMALL_CARD }, on: { command } });
  t.teardown(() => card.close());
  await provision(card, shop.job);
  t.like(lines, [{ result: 'UNFINISHED', values: { serial: '007' } }]);
});

test('a card that the job does not take is recorded, untouched, and spends no value', async (t) => {
  const shop = workshop(t);
  for (const [job, card, code, message] of [
    [{ accept: { minCapacity: '3.5GB' } }, {}, 'CARD_REJECTED', /wants 3500000000 or more/],
    [{ accept: { maxCapacity: '512KiB' } }, {}, 'CARD_REJECTED', /or less/],
    [{ accept: { manufacturerIds: ['0x1b', 116] } }, {}, 'CARD_REJECTED', /wants 0x1b or 0x74/],
    [{ accept: { productNames: ['SU04G'] } }, {}, 'CARD_REJECTED', /product name/],
    [{ accept: { kinds: ['emmc'] } }, {}, 'CARD_REJECTED', /SDHC.*eMMC/],
    [{ blobs: [{ file: 'env.txt', offset: MIB }] }, {}, 'OUT_OF_RANGE', /larger than the card/],
    [{}, { password: 'x' }, 'CARD_LOCKED', /password/],
    [{}, { writeProtect: 'temporary' }, 'WRITE_PROTECTED', /protected/],
  ]) {
    shop.setJob(job);
    const { record, held } = await shop.make(card, OLD);
    t.like(record, { result: 'FAIL', error: { code } });
    t.regex(record.error.message, message);
    t.true(held.equals(OLD));
  }
  t.is(linesOf(shop.record).length, 8);
  const { manufacturerId, productName } = linesOf(shop.record)[0].card;
  shop.setJob({ accept: { manufacturerIds: [manufacturerId], productNames: [productName] } });
  t.like((await shop.make()).record, { result: 'PASS', values: { serial: '007' } });
});

test('fake, worn and pulled cards fail unfinished, and their values stay spent', async (t) => {
  const shop = workshop(t, { probe: 'sampled' });
  const fake = (kind) => ({
    capacityBytes: 4 * MIB,
    fake: { kind, realBytes: MIB, cacheBytes: MIB / 4 },
  });
  for (const [card, code] of [
    [fake('wrap'), 'FAKE_CARD'],
    [fake('discard'), 'FAKE_CARD'],
    [
      { faults: [{ at: 'block', direction: 'write', skip: 200, effect: 'remove' }] },
      'CARD_REMOVED',
    ],
  ]) {
    const { record, held } = await shop.make(card, OLD);
    t.like(record, { result: 'FAIL', error: { code } });
    t.false(looksFinished(held));
  }
  t.is(
    (await shop.make({ faults: [{ effect: 'drop-write' }] })).record.error.code,
    'VERIFY_FAILED',
  );
  t.is(serialOn((await shop.make()).held), '011');
});

test('a crash at any byte of a line loses no earlier line, and frees no spent value', async (t) => {
  const shop = workshop(t);
  await shop.make();
  const whole = readFileSync(shop.record);
  const firstEnd = whole.indexOf('\n');
  for (let length = firstEnd; length <= whole.length; length += length < firstEnd + 24 ? 1 : 37) {
    shop.put('records.jsonl', whole.subarray(0, length));
    t.is((await checkJob(shop.job)).nextValues.serial, '008');
  }
  for (const torn of [
    whole.subarray(0, -1),
    whole.subarray(0, -50),
    Buffer.concat([whole], 4096),
  ]) {
    shop.put('records.jsonl', torn);
    await shop.make();
    t.deepEqual(
      [...new Set(linesOf(shop.record).map(({ values }) => values.serial))],
      ['007', '008'],
    );
  }
});

test('a record that cannot be trusted stops the job, and is left as it is', async (t) => {
  const shop = workshop(t);
  await shop.make();
  const whole = readFileSync(shop.record, 'utf8');
  shop.put('records.jsonl', `\ufeff${whole.replaceAll('\n', '\r\n\r\n')}`);
  t.is((await shop.make()).record.values.serial, '008');
  for (const [text, message] of [
    [whole.slice(0, 100) + whole.slice(whole.indexOf('\n')), /line 1, is no card's record/],
    [`${whole}{"version":2}\n`, /line 3, is a record of version 2/],
    [whole.replaceAll('\n', '\r'), /with LF line ends/],
    [`${whole.trimEnd()},`, /line 2, is no card's record/],
    [Buffer.from(whole.replace('007', '\xe9'), 'latin1'), /save the file as UTF-8/],
    ['my notes', /is no card's record/],
    [Buffer.from(`\ufeff${whole}`, 'utf16le'), /save the file as UTF-8/],
  ]) {
    shop.put('records.jsonl', text);
    await t.throwsAsync(shop.make(), { code: 'BAD_INPUT', message });
    t.true(readFileSync(shop.record).equals(Buffer.from(text)));
  }
});

test('there is no PASS unless it could be recorded', async (t) => {
  const shop = workshop(t);
  const card = await open({ sim: { file: shop.path('card'), card: SMALL_CARD } });
  t.teardown(() => card.close());
  const onProgress = ({ phase }) => {
    if (phase !== 'verifying') return;
    rmSync(shop.record, { recursive: true });
    mkdirSync(shop.record);
  };
  await t.throwsAsync(provision(card, shop.job, { onProgress }), { code: 'FILE_ERROR' });
});

test('stations that share a record never share a value', async (t) => {
  const shop = workshop(t);
  const made = await Promise.all(Array.from({ length: 12 }, () => shop.make()));
  t.is(new Set(made.map(({ held }) => serialOn(held))).size, 12);
  t.true(made.every(({ record, held }) => record.values.serial === serialOn(held)));
});

needing('flock')(
  'a station waits for the lock, which ends with a holder that is killed',
  async (t) => {
    const shop = workshop(t);
    const holder = spawn('flock', ['--no-fork', shop.record, 'sh', '-c', 'echo; exec cat']);
    t.teardown(() => holder.kill());
    await once(holder.stdout, 'data');
    const making = shop.make();
    t.is(await Promise.race([making, setTimeout(500, 'waiting')]), 'waiting');
    appendFileSync(
      shop.record,
      '{"version":1,"id":"a","result":"PASS","values":{"serial":"007"}}\n{"vers',
    );
    holder.kill('SIGKILL');
    t.is((await making).record.values.serial, '008');
  },
);

test('the CSV keeps text as it is, and lets no formula through', (t) => {
  const texts = ['007', 'a,"b"', '=1+1', '+1', '-1', '@A1', ' =1', '\t=1', 'a;=1', 'a\r\n=1'];
  const records = texts.map((text) => ({ values: { a: text }, card: { productName: text } }));
  const rows = parse(recordsToCsv(records), { bom: true, columns: true });
  const safe = [
    '007',
    'a,"b"',
    "'=1+1",
    "'+1",
    "'-1",
    "'@A1",
    "' =1",
    '\\x09=1',
    "a;'=1",
    'a\\x0d\\x0a=1',
  ];
  t.deepEqual(
    rows.map((row) => row['value.a']),
    safe,
  );
  t.deepEqual(
    rows.map((row) => row.productName),
    safe,
  );
});
