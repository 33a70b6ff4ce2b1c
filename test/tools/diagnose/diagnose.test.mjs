import { execFileSync } from 'node:child_process';
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import test from 'ava';
import fc from 'fast-check';
import { crc32 } from 'node:zlib';
import { judgeRegisters } from '../../../dist/tools/diagnose/examine/registers.js';
import { PartitionTableReader } from '../../../dist/tools/disk/partition-table.js';
import { decodeRegisters, diagnose, open, renderReport } from '../../../dist/index.js';
import { needing } from '../../helpers/needs.mjs';
import { scratch } from '../../helpers/scratch.mjs';
import { MIB, simulate } from '../../helpers/sim.mjs';

const REAL_CARDS = JSON.parse(
  readFileSync(new URL('../../fixtures/real-cards.json', import.meta.url)),
);
const SMALL = { capacityBytes: 4 * MIB };

function examine(t, description, options = {}) {
  const { sim } = simulate(t, { ...SMALL, ...description });
  return diagnose({ sim, ...options });
}

const ids = ({ findings }) => findings.map(({ id }) => id);
const spans = (ranges) => ranges.map(({ sector, count }) => [sector, sector + count - 1]);

test('bad sectors are found to the sector, and no write is ever sent', async (t) => {
  const bad = [
    [0, 0],
    [100, 199],
    [205, 205],
    [8190, 8191],
  ];
  const sent = new Set();
  const on = { command: ({ command }) => sent.add(command) };
  const faults = bad.map((sectors) => ({ effect: 'data-crc', sectors }));
  const { scan, sweep } = await examine(t, { faults }, { on });
  t.deepEqual(spans(scan.badRanges), bad);
  t.true(sweep.every(({ errors }) => errors === 0));
  t.true(sent.has('CMD18') && !['CMD24', 'CMD25', 'CMD27', 'CMD38'].some((name) => sent.has(name)));
});

test('samples find a bad region, and only a full scan one bad sector', async (t) => {
  const card = { capacityBytes: 80 * MIB };
  const region = { effect: 'ecc-failed', sectors: [100_000, 100_500] };
  const single = { effect: 'ecc-failed', sectors: [32_868, 32_868] };
  const sampled = await examine(t, { ...card, faults: [region, single] });
  t.like(sampled.scan, { coverage: 'sampled', badRanges: [{ sampled: true }] });
  const full = await examine(t, { ...card, faults: [region, single] }, { full: true });
  t.deepEqual(spans(full.scan.badRanges), [single.sectors, region.sectors]);
});

test('the setting that it recommends works, and is the fastest that does', async (t) => {
  const { sim } = simulate(t, { ...SMALL, faults: [{ effect: 'data-crc', aboveHz: 20e6 }] });
  const { workingBus, nextStep } = await diagnose({ sim });
  t.deepEqual(workingBus, { clockHz: 16_500_000, width: 4 });
  t.regex(nextStep, /--clock 16.5MHz --width 4/);
  const card = await open({ sim, ...workingBus, limits: { retries: 0 } });
  await t.notThrowsAsync(card.read(0, 2048).finally(() => card.close()));
});

test('a line that is stuck low is named, on a blank card and on eight lines', async (t) => {
  const stuck = (line) => [{ effect: 'stuck-line', line, level: 0 }];
  for (const line of [1, 2, 3])
    t.regex(
      (await examine(t, { scr: '0225000000000000', faults: stuck(line) })).summary,
      RegExp(`^DAT${line} is stuck`),
    );
  const { sim, file } = simulate(
    t,
    { ...SMALL, preset: 'emmc', faults: stuck(6) },
    { soc: 'da850' },
  );
  writeFileSync(file, Buffer.alloc(512, 0xff), { flag: 'r+' });
  const { summary, workingBus } = await diagnose({ sim, width: 8 });
  t.regex(summary, /^DAT6 is stuck/);
  t.is(workingBus.width, 4);
});

test('a blank MMC admits which lines it could not test', async (t) => {
  t.deepEqual(ids(await examine(t, { preset: 'mmc4' })), ['untested-lines']);
});

test('a bad card on a bad bus shows both', async (t) => {
  const faults = [
    { effect: 'data-crc', aboveHz: 30e6 },
    { effect: 'data-timeout', sectors: [5000, 5003] },
  ];
  t.deepEqual(ids(await examine(t, { faults })), ['bad-sectors', 'marginal-bus']);
});

test('sectors that fail only at speed are blamed on the bus', async (t) => {
  const faults = [{ effect: 'data-crc', aboveHz: 30e6, sectors: [5000, 5003] }];
  t.like(await examine(t, { faults }), { verdict: 'bus', findings: [{ id: 'marginal-data' }] });
});

test('a dying card gets its verdict within any budget', async (t) => {
  for (const budgetMs of [5000, 20_000]) {
    for (const sectors of [
      [0, 8191],
      [2000, 8191],
    ]) {
      const faults = [{ effect: 'data-timeout', sectors }];
      const { verdict, elapsedMs } = await examine(t, { faults }, { budgetMs, full: true });
      t.is(verdict, 'card');
      t.true(elapsedMs <= budgetMs + 20, `${elapsedMs} ms`);
    }
  }
});

test('the budget holds on a bus that works only at its slowest', async (t) => {
  const card = { capacityBytes: 1024 * MIB, faults: [{ effect: 'data-crc', aboveHz: 400e3 }] };
  const { verdict, elapsedMs } = await examine(t, card, { budgetMs: 20_000 });
  t.true(verdict === 'bus' && elapsedMs < 20_700, `${verdict} after ${elapsedMs} ms`);
});

test('a budget that is too short for a verdict gives none', async (t) => {
  await t.throwsAsync(examine(t, { powerUpMs: 1500 }, { budgetMs: 1000 }), {
    code: 'ABORTED',
    message: /budget/,
  });
  await t.throwsAsync(examine(t, {}, { signal: AbortSignal.abort() }), { message: /cancelled/ });
  for (const options of [{ budgetMs: 5 }, { ful: true }, { full: 'yes' }])
    await t.throwsAsync(examine(t, {}, options), { code: 'BAD_ARGUMENT' });
});

test('a password lets a locked card be tested', async (t) => {
  t.is((await examine(t, { password: 'pw' }, { password: 'pw' })).verdict, 'healthy');
  await t.throwsAsync(examine(t, { password: 'pw' }, { password: 'x' }), {
    code: 'WRONG_PASSWORD',
  });
});

test('protection and early wear are warnings', async (t) => {
  const diagnosis = await examine(t, {
    preset: 'emmc',
    wear: { preEol: 2 },
    writeProtect: 'temporary',
  });
  t.is(diagnosis.verdict, 'healthy');
  t.true(['wear', 'write-protected'].every((id) => ids(diagnosis).includes(id)));
});

function oddities(dump) {
  const findings = [];
  const fields = decodeRegisters(dump);
  const ocr = dump.ocr ?? (fields.csdStructure === 1 ? 'c0ff8000' : '80ff8000');
  judgeRegisters({ add: (finding) => findings.push(finding) }, { ...fields, registers: { ocr } });
  return findings.find(({ id }) => id === 'odd-registers')?.text;
}

test("real cards' registers add up, and altered ones do not", (t) => {
  const dumps = REAL_CARDS.filter(({ id }) => !id.startsWith('fake')).filter(({ cid }) => cid);
  const odd = dumps.filter(oddities).map(({ id }) => id);
  // That dump has no date.
  t.deepEqual(odd, ['sdsc-256m-toshiba']);
  const card = (name) => REAL_CARDS.find(({ id }) => id === name);
  const small = card('sdhc-16g-phison');
  t.regex(oddities(card('fake-32g-blank-cid')), /no maker/);
  t.regex(oddities({ ...small, csd: card('sdxc-512g-sandisk').csd }), /suggests 16 GB/);
  t.regex(oddities({ ...small, ocr: '80ff8000' }), /OCR says standard/);
  t.regex(oddities({ ...small, scr: '0125000000000000' }), /SD 1\.x/);
});

async function readTable(bytes, sectors = bytes.length / 512) {
  const read = async ({ sector, count }) =>
    new Uint8Array(bytes.subarray(512 * sector, 512 * (sector + count)));
  const reader = new PartitionTableReader(read, sectors, crc32);
  return { ...(await reader.read()), problems: reader.problems.join('; ') };
}

function partitioned(t, script) {
  const file = scratch(t)('disk.img');
  writeFileSync(file, '');
  truncateSync(file, 8 * MIB);
  execFileSync('sfdisk', ['--quiet', file], { input: script });
  return file;
}

const GPT = 'label: gpt\nstart=2048, size=2048, name="<b>boot"\nstart=4096, size=10000\n';
const MBR = 'start=2048,size=1000\nstart=4096,type=5\nstart=6144,size=1000\nstart=10240\n';

needing('sfdisk')("sfdisk's tables are read, and checked against the capacity", async (t) => {
  const [gpt, mbr] = [GPT, MBR].map((script) => readFileSync(partitioned(t, script)));
  t.like(await readTable(mbr), {
    scheme: 'mbr',
    problems: '',
    partitions: [{ sector: 2048 }, { type: '0x05' }, { number: 5, sector: 6144 }, { count: 6144 }],
  });
  t.like(await readTable(gpt), {
    problems: '',
    partitions: [
      { name: '<b>boot', type: '0fc63daf-8483-4772-8e79-3d69d8477de4' },
      { count: 10_000 },
    ],
  });
  t.regex((await readTable(mbr, 12_288)).problems, /partition 6 ends 2 MiB past/);
  t.regex((await readTable(gpt, 8192)).problems, /made for a card of 8 MiB; partition 2 ends/);
  t.regex((await readTable(gpt, 32_768)).problems, /not at the end/);
  gpt[1100] ^= 1;
  t.like(await readTable(gpt), {
    problems: 'the primary GPT is damaged',
    partitions: [{ number: 1 }, { number: 2 }],
  });

  const file = partitioned(t, GPT);
  const diagnosis = await diagnose({ sim: { file, card: { preset: 'sdhc', ...SMALL } } });
  t.like(diagnosis, { verdict: 'healthy', findings: [{ id: 'partition-table' }] });
  t.false(renderReport(diagnosis).includes('<b>boot'));
});

needing('sfdisk')('no damage to a table makes its reader throw', async (t) => {
  const disks = [GPT, MBR].map((script) => readFileSync(partitioned(t, script)));
  const place = fc.oneof(
    fc.integer({ min: 440, max: 610 }),
    fc.integer({ min: 2_097_590, max: 2_097_640 }),
  );
  const edits = fc.array(fc.tuple(place, fc.constantFrom(0, 1, 5, 0x80, 0xee, 0xff)));
  const holds = fc.asyncProperty(fc.nat(1), edits, async (which, changes) => {
    const disk = disks[which];
    const [head, link] = [0, 2 * MIB].map((at) => Buffer.from(disk.subarray(at, at + 1024)));
    for (const [at, value] of changes) disk[at] = value;
    // With a right CRC, a GPT's wild fields are believed.
    disk.writeUInt32LE(crc32(disk.fill(0, 528, 532).subarray(512, 604)), 528);
    await readTable(disk);
    head.copy(disk);
    link.copy(disk, 2 * MIB);
  });
  await t.notThrowsAsync(fc.assert(holds, { seed: 6, numRuns: 500 }));
});
