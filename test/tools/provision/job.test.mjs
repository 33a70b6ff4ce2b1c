import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import test from 'ava';
import { checkJob } from '../../../dist/index.js';
import { MIB, savedForms } from '../image/images.mjs';
import { JOB, serialOn, workshop } from './line.mjs';

const FROM_CSV = {
  values: { serial: { csv: 'units.csv', column: 'Serial No' }, mac: { csv: 'units.csv' } },
};

test('a job is read however it was saved, and relative to where it really is', async (t) => {
  const { put, path, job, record } = workshop(t);
  for (const form of savedForms(`${JSON.stringify(JOB, null, 2)}\n`))
    t.like(await checkJob(put('job.json', form)), {
      nextValues: { serial: '007' },
      cardsLeft: 993,
    });
  mkdirSync(path('elsewhere'));
  symlinkSync(job, path('elsewhere', 'link.json'));
  t.is((await checkJob(path('elsewhere', 'link.json'))).record, record);
  t.false(existsSync(record));
});

test('every slip in a job is named, with its place', async (t) => {
  const { put, job, setJob } = workshop(t);
  const env = (changes) => ({ ubootEnv: { ...JOB.ubootEnv, ...changes } });
  const serial = (value) => ({ values: { serial: value } });
  for (const [changes, message] of [
    [{ version: undefined }, /version is missing/],
    [{ version: 2, novelty: 1 }, /version cannot be 2/],
    [{ imgae: 'x' }, /unknown key "imgae"; did you mean "image"/],
    [{ image: undefined }, /image is missing/],
    [{ image: null }, /image cannot be null/],
    [{ image: { file: 'disk.img', checksum: 'a'.repeat(64) } }, /fails its sha256/],
    [{ accept: { mincapacity: 1 } }, /accept has the unknown key.*"minCapacity"/],
    [{ accept: { minCapacity: '4 gigs' } }, /accept.minCapacity cannot be "4 gigs"/],
    [{ accept: { maxCapacity: 1000 } }, /takes no card/],
    [{ accept: { kinds: [] } }, /no card would pass/],
    [{ probe: true }, /probe cannot be true; give sampled, full, off/],
    [{ blobs: {} }, /blobs cannot be \{\}/],
    [{ files: [{ path: 'a', text: '', copy: 'b' }] }, /files\[0\] needs exactly one of/],
    [serial({ frist: 1 }), /values.serial has the unknown key "frist"/],
    [serial({ first: 5, last: 4 }), /comes before first/],
    [serial({ first: 1000, digits: 3 }), /does not fit in 3 digits/],
    [serial({ first: 1.5 }), /values.serial.first cannot be 1.5/],
    [serial({ first: 1, step: 0 }), /step cannot be 0/],
    [serial({ first: '02:00:00:00:00:01' }), /last is missing/],
    [serial({ first: '01:00:00:00:00:01', last: '01:00:00:00:00:02' }), /multicast/],
    [{ values: JSON.parse('{"__proto__":{"first":1}}') }, /needs another name/],
    [env({ base: put('empty.txt', '# none\n') }), /has no variables/],
    [env({ base: undefined }), /no valid environment/],
    [env({ set: { ethaddr: '02:00:00:00:00:01' } }), /every card one MAC address/],
    [env({ set: { 'a=b': 'c' } }), /no name that U-Boot takes/],
    [{ ...env({ size: 40 }), ...serial({ first: 1, last: 1e9 }) }, /needs 44 bytes/],
    [{ record: 'disk.img' }, /is no card's record/],
  ]) {
    setJob(changes);
    await t.throwsAsync(checkJob(job), { code: 'BAD_INPUT', message });
  }
  for (const [text, message] of [
    ['{"version":1,"image":"a","image":"disk.img"}', /"image" twice/],
    ['{"version":1,}', /not valid JSON/],
    ['[]', /the job cannot be \[\]/],
    ['['.repeat(1e5), /nested more than 32/],
    [' '.repeat(MIB + 1), /limit of 1 MiB/],
  ])
    await t.throwsAsync(checkJob(put('job.json', text)), { code: 'BAD_INPUT', message });
  for (const changes of [{ image: 'none' }, { image: '.' }, { record: 'no/r' }, { record: '.' }])
    await t.throwsAsync(checkJob(setJob(changes)), { code: 'FILE_ERROR' });
});

test('CSV files work as Excel, Notepad and PowerShell save them, and 007 stays 007', async (t) => {
  const { put, job } = workshop(t, FROM_CSV);
  const [a, b] = ['02:00:00:00:00:01', '02:00:00:00:00:02'];
  for (const text of [
    `Serial No,mac\n007,${a}\n7,${b}\n`,
    `MAC;Note;SERIAL NO\n${a};one, two;007\n;;\n\n${b};"x;\ny";008\n`,
    `sep=|\nSerial No|mac\n007|${a}\n008|${b}\n`,
    `Serial No\tmac\t\n007\t${a}\t\n008\t${b}\t\n`,
    `#TYPE System.Object\n"Serial No","mac"\n"007","${a}"\n"008","${b}"\n`,
    `Batch "12, spring\n\n Serial No , mac \n="007", "${a}"\nSerial No,mac\n008 ,${b}\n`,
  ]
    .flatMap(savedForms)
    .concat(Buffer.from(`Serial No;mac;Pr\xfcfer\r\n007;${a};J\xf6rg\r\n8;${b};\r\n`, 'latin1'))) {
    put('units.csv', text);
    t.like(await checkJob(job), { nextValues: { serial: '007', mac: a }, cardsLeft: 2 });
  }
});

test('a CSV file that cannot be trusted is refused, with the line', async (t) => {
  const { put, job } = workshop(t, FROM_CSV);
  const header = 'Serial No,mac\n';
  for (const [text, message] of [
    [`${header}a,1\nb,2\nA,3\n`, /duplicate serial "A", on lines 2 and 4/],
    [`${header}a,02:00:00:00:00:0a\nb,02-00-00-00-00-0A\n`, /duplicate mac/],
    [`${header}a,1\n\nb,\n`, /line 4: "mac" is empty/],
    [`${header}1.23457E+11,1\n`, /a spreadsheet has spoilt/],
    [`${header}#REF!,1\n`, /a spreadsheet has spoilt/],
    [`${header}"a\nbootcmd=x",1\n`, /line break/],
    [`${header}1,234,1\n`, /more cells than the header/],
    [`${header}a,1\n"b,2\n`, /not valid CSV after line 2/],
    [header, /with 0 rows, is exhausted/],
    ['serial,mac\na,1\n', /no column "Serial No" \(its header has "serial", "mac"\)/],
    ['Serial No,mac,MAC\na,1,2\n', /two columns/],
    ['', /no column/],
    [Buffer.from(`${header}caf\xe9,1\n`, 'latin1'), /line 2.*unknown code page/],
    [Buffer.from('504b03041400', 'hex'), /workbook/],
    [Buffer.alloc(16 * MIB + 1), /limit of 16 MiB/],
  ]) {
    put('units.csv', text);
    await t.throwsAsync(checkJob(job), { code: 'BAD_INPUT', message });
  }
});

test('a value is text, whatever it looks like', async (t) => {
  const text = "$& {{cid}} $(true) 'é'";
  const { make } = workshop(t, FROM_CSV, { 'units.csv': `Serial No,mac\n${text},1\n` });
  t.is(serialOn((await make()).held), text);
});

test('sorting a CSV file, or renaming a value, never brings a used one back', async (t) => {
  const [a, b, c] = [1, 2, 3].map((last) => `02:00:00:00:00:0${last}`);
  const { put, make, setJob, job } = workshop(t, FROM_CSV);
  put('units.csv', `Serial No,mac\nx,${a}\ny,${b}\n`);
  t.deepEqual((await make()).record.values, { serial: 'x', mac: a });
  put('units.csv', `Serial No,mac\nX,${c}\nz,${a.replaceAll(':', '-')}\ny,${b}\n`);
  t.deepEqual((await make()).record.values, { serial: 'y', mac: b });
  await t.throwsAsync(make(), {
    code: 'BAD_INPUT',
    message: /units.csv, with 3 rows, is exhausted/,
  });
  const range = { first: a, last: '02:00:00:00:00:04' };
  setJob({ values: { ...JOB.values, lan: range, wan: range } });
  t.like((await checkJob(job)).nextValues, { lan: c, wan: '02:00:00:00:00:04' });
});

test('a column may repeat if the job says so', async (t) => {
  const values = { serial: { csv: 'units.csv' }, region: { csv: 'units.csv', unique: false } };
  const { make } = workshop(t, { values }, { 'units.csv': 'serial,region\n1,EU\n2,EU\n' });
  await make();
  t.deepEqual((await make()).record.values, { serial: '2', region: 'EU' });
});
