import {
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import test from 'ava';
import { Simulator } from '../../dist/sim/simulator.js';
import { pattern, same, scratch } from '../helpers/scratch.mjs';
import { CMD, MiB, Rig } from './rig.mjs';

const GiB = 1024 * MiB;
const fixture = JSON.parse(readFileSync(new URL('../fixtures/real-cards.json', import.meta.url)));

/** A selected card, described by `card` alone. */
function described(t, card, fileBytes) {
  const rig = new Rig(t, { card: null });
  if (fileBytes) {
    writeFileSync(rig.file, 'kept');
    truncateSync(rig.file, fileBytes);
  }
  rig.sim.insert({ file: rig.file, card });
  return rig.select(1);
}

/** Finds the capacity by asking the card which sectors exist. */
function capacityOf(rig) {
  let [low, high] = [0, rig.ocr & 0x40000000 ? 2 ** 32 : 2 ** 23];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (rig.command(CMD.R1 | 17, rig.address(middle)) >>> 31) high = middle;
    else low = middle + 1;
  }
  return low * 512;
}

for (const card of fixture.filter((entry) => entry.csd ?? entry.extCsd)) {
  test(`${card.id} is a description`, (t) => {
    const rig = described(t, { ...card, timing: 'ideal' });
    t.is(rig.isMmc, card.type === 'mmc');
    if (card.csd) t.is(rig.csd.slice(0, 30), card.csd.slice(0, 30));
    if (card.cid) t.is(rig.cid.slice(0, 30), card.cid.slice(0, 30));
    t.is(capacityOf(rig), card.expect.capacityBytes ?? 7_818_182_656);
    t.is(statSync(rig.file).size, capacityOf(rig));
  });
}

test('a card fits its file, and never changes the file’s size or bytes', (t) => {
  const cases = [
    [undefined, 1000, 2048],
    [undefined, 31_129_600, 31_129_600],
    [undefined, 64 * MiB + 512, 64 * MiB + 32768],
    [undefined, 2 * GiB, 2 * GiB],
    [undefined, 3 * GiB + 1, 3 * GiB + MiB / 2],
    [undefined, 2048 * GiB, 2048 * GiB],
    ['sdsc', 4 * GiB, 4 * GiB],
    ['SDHC', 16 * MiB, 16 * MiB],
    ['mmc4', GiB, GiB],
    ['mmc', 3 * GiB, 2 * GiB],
    ['emmc', 5 * MiB + 512, 5 * MiB + 512],
  ];
  for (const [preset, fileBytes, capacity] of cases) {
    const rig = described(t, preset ?? { timing: 'ideal' }, fileBytes);
    t.is(Buffer.from(rig.read(17, 0)).toString('latin1', 0, 4), 'kept');
    rig.resetLogic();
    rig.sim.remove();
    rig.sim.insert({ file: rig.file, card: { preset, timing: 'ideal' } });
    t.is(capacityOf(rig.select(1)), capacity, `${preset} on ${fileBytes}`);
    t.is(statSync(rig.file).size, fileBytes);
  }
});

test('a new file is a sparse 4 GB SDHC card', (t) => {
  const rig = described(t, undefined);
  t.is(rig.ocr, 0xc0ff8000);
  t.deepEqual([statSync(rig.file).size, statSync(rig.file).blocks], [3_965_190_144, 0]);
  t.deepEqual(readdirSync(rig.path()), ['card.img']);
});

test('a byte-addressed eMMC has SEC_COUNT 0', (t) => {
  const rig = described(t, { preset: 'emmc', ocr: '80ff8080', timing: 'ideal' });
  t.deepEqual([...rig.read(8, 0).subarray(212, 216)], [0, 0, 0, 0]);
  t.is(capacityOf(rig), 2 * GiB);
});

test('each file has a CID of its own, and keeps it', (t) => {
  const [first, second] = [new Rig(t).select(), new Rig(t).select()];
  t.not(first.cid, second.cid);
  first.sim.close();
  t.is(new Rig(t, { file: first.file }).select().cid, first.cid);
});

test('a description file may be UTF-16, with dumps spaced and in capitals', (t) => {
  const path = scratch(t)('card.json');
  const card = { type: 'SD', csd: '0x002600325F5983C8 ADDBCFFFD24040', cid: null, note: 'ignored' };
  writeFileSync(path, `\ufeff${JSON.stringify(card)}\r\n`, 'utf16le');
  t.is(described(t, path).csd, '002600325f5983c8addbcfffd24040a5');
});

const MALFORMED = [
  [{ version: 2 }, /version is 2.*upgrade/],
  [[], /card must be an object, not a list/],
  ['sdhx', /sdhx is neither a preset/],
  [{ csd: '00' }, /card\.csd must be a string of 32 hex digits/],
  [{ csd: '8c26012a0f5901e9f6d983e392404001' }, /is the type mmc/],
  [{ preset: 'mmc', type: 'sd' }, /type contradicts preset/],
  [{ preset: 'sd1', capacityBytes: 3 * GiB }, /capacityBytes must be from 1 to 2147483648/],
  [{ timing: 'fast' }, /card\.timing must be one of typical, ideal, not "fast"/],
  [{ password: 'é'.repeat(9) }, /card\.password must be/],
  [{ wear: { preEol: 1 } }, /wear needs a card with an EXT_CSD/],
  [{ fake: { kind: 'wrap', realbytes: MiB } }, /card\.fake has no key "realbytes"/],
  [{ fake: { kind: 'wrap' } }, /card\.fake\.realBytes must be/],
  [{ fake: { kind: 'wrap', realBytes: 8 * GiB } }, /realBytes must be from 512 to the card's/],
  [{ faults: {} }, /card\.faults must be a list/],
  [{ faults: [{ efect: 'busy' }] }, /card\.faults\[0\] has no key "efect"/],
  [{ faults: [{ effect: 'busy\x1b[2J' }] }, /effect must be one of .*"busy\\x1b\[2J"/],
  [{ faults: [{ effect: 'slow-read' }] }, /faults\[0\]\.ms must be/],
  [{ faults: [{ effect: 'busy', sectors: [5, 4] }] }, /faults\[0\]\.sectors must be/],
  [{ faults: [{ effect: 'busy', command: 'CMD64' }] }, /faults\[0\]\.command must be/],
  [{ faults: [{ effect: 'busy', times: '2' }] }, /faults\[0\]\.times must be/],
];

for (const [card, message] of MALFORMED) {
  test(`${JSON.stringify(card)} is refused before any file is made`, (t) => {
    const path = scratch(t);
    t.throws(() => new Simulator({ file: path('card.img'), card }), { code: 'BAD_INPUT', message });
    t.deepEqual(readdirSync(path()), []);
  });
}

test('bad options are refused', (t) => {
  const refused = (options, message) =>
    t.throws(() => new Simulator(options), { code: 'BAD_INPUT', message });
  refused({ soc: 'dm646x' }, /sim\.soc must be one of/);
  refused({ slot: 1 }, /dm644x has no slot 1/);
  refused({ reading: { sticky: true } }, /sim\.reading has no key "sticky"/);
  refused({ card: 'sdhc' }, /sim\.file must be given/);
  refused({ file: '' }, /sim\.file must be a path/);
});

test('only a regular file that is not in use can be a card', (t) => {
  const rig = new Rig(t);
  const refused = (file, message) =>
    t.throws(() => new Simulator({ file }), { code: 'BAD_INPUT', message });
  mkdirSync(rig.path('folder'));
  refused(rig.path('folder'), /is a directory/);
  refused('/dev/null', /is a device or pipe/);
  refused(rig.path('missing', 'card.img'), /No such file or directory/);
  refused(rig.file, /in use as another simulated card/);
});

test('a state file is refused if it is newer or foreign, and goes with its image', (t) => {
  const rig = new Rig(t).select();
  const [file, state, data] = [rig.file, `${rig.file}.state`, pattern(512)];
  rig.write(24, 0, data);
  rig.sim.close();
  writeFileSync(state, 'mmcsd-card-state=2\n');
  t.throws(() => new Simulator({ file }), { code: 'BAD_INPUT', message: /newer/ });
  writeFileSync(state, 'my notes\n');
  t.throws(() => new Simulator({ file }), { code: 'BAD_INPUT', message: /not a simulated card's/ });
  t.true(same(readFileSync(file).subarray(0, 512), data));

  writeFileSync(state, 'mmcsd-card-state=1\npassword=01\n');
  rmSync(file);
  t.is(new Rig(t, { file }).select().status(), 0x900);
});
