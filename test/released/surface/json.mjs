// Runs each command on the model, and notes its exit status and the keys of its --json.
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { serveCommand, start } from '../../helpers/cli.mjs';
import { filled, fixture } from '../fixtures.mjs';
import { add } from './list.mjs';
import { inTurns } from './turns.mjs';

const SMALL = { preset: 'sdhc', capacityBytes: 8 * 2 ** 20, timing: 'ideal' };
const LOCKED = { password: 'old' };
const EMMC = { preset: 'emmc', capacityBytes: 2 ** 32 };
const UNREADABLE = { faults: [{ effect: 'ecc-failed', sectors: [1, 1] }] };
const UNWRITABLE = { faults: [{ effect: 'data-crc', direction: 'write' }] };
const FAKE = { fake: { kind: 'wrap', realBytes: 4 * 2 ** 20 } };
const MIXED = {
  faults: [
    { effect: 'ecc-failed', sectors: [100, 103] },
    { effect: 'slow-read', sectors: [9000, 9100], ms: 1 },
    { effect: 'data-crc', aboveHz: 20e6, every: 25 },
  ],
};
const SD_REGISTERS = `--cid 015041593038414713daa1bff401252f --csd 400e00325b59000039b37f800a4000f9 --scr 0235800001000000 --ssr 00000000030000000202900008070000${'0'.repeat(96)}`;

// By name: a command line, and its card if it has one. Each runs in a copy of 0.1.0/provision.
const RUNS = {
  'info sd': ['info', {}],
  'info emmc': ['info', EMMC],
  'info no-card': ['info', { faults: [{ effect: 'remove' }] }],
  'info no-link': ['info --via false'],
  'read ok': [
    'read --lba 0 --count 8 -o out',
    { faults: [{ effect: 'data-crc', command: 'CMD18', times: 1 }] },
  ],
  'read failed': ['read --lba 0 --count 8 -o out', UNREADABLE],
  'read misused': ['read', {}],
  'write ok': ['write u-boot.bin --lba 0 -y', {}],
  'write failed': ['write u-boot.bin --lba 0 -y', UNWRITABLE],
  'erase ok': ['erase --lba 0 --count 8 -y', {}],
  'erase unconfirmed': ['erase --lba 0 --count 8', {}],
  'diagnose faulty': ['diagnose', MIXED],
  'probe genuine': ['probe --cache 1MiB -y', {}],
  'probe fake': ['probe --cache 1MiB -y', FAKE],
  'probe no-journal': ['probe --restore', {}],
  'bench ok': ['bench --write --count 1MiB -y', {}],
  'doctor ok': ['doctor', {}],
  'selftest ok': ['selftest -y', { timing: 'typical' }],
  'selftest linked': ['selftest --mode pio --wait poll --via SERVER'],
  'serve misused': ['serve --slot 9', {}],
  'decode sd': [`decode --type sd ${SD_REGISTERS}`],
  'watch card': ['watch', {}],
  'watch unusable': ['watch', { powerUpMs: 60_000 }],
  'protect off': ['protect off -y', { writeProtect: 'temporary' }],
  'lock ok': ['lock --password old -y', LOCKED],
  'unlock ok': ['unlock --password old', LOCKED],
  'unlock refused': ['unlock --password wrong', LOCKED],
  'set-password ok': ['set-password --new-password new -y', {}],
  'clear-password ok': ['clear-password --password old -y', LOCKED],
  'force-erase ok': ['force-erase -y', LOCKED],
  'raw ok': ['raw ACMD51 --read 8 -y', {}],
  'flash ok': ['flash gw.zip --bmap gw.bmap --checksum gw.sha256 -y', {}],
  'verify same': ['verify blank.img', {}],
  'verify different': ['verify gw.zip', UNREADABLE],
  'backup ok': ['backup out.img --count 8', {}],
  'backup incomplete': ['backup out.img --count 8', UNREADABLE],
  'provision dry-run': ['provision job.json --dry-run'],
  'provision passed': ['provision job.json -y', {}],
  'provision failed': ['provision job-other.json -y', UNWRITABLE],
  'records listed': ['records records.jsonl'],
  'records saved': ['records records.jsonl -o out.csv'],
  'nbd ok': ['nbd card.sock', {}],
};

// Scripts tell results by the values of these keys.
const NAMES = ['ok', 'code', 'event', 'flaw', 'format', 'result', 'verdict'];
// Their keys say which steps a run happened to take. The list's types have them all.
const COUNTS = ['recoveries', 'retries', 'symptoms'];

/** Notes `key:type` for each key, or `key=value` for a name. */
function addKeys(found, path, value) {
  if (Array.isArray(value)) return value.forEach((item) => addKeys(found, `${path}[]`, item));
  for (const [key, inner] of typeof value === 'object' ? Object.entries(value ?? {}) : []) {
    const isName = NAMES.includes(key) || (key === 'id' && path.endsWith('findings[]'));
    const type = Array.isArray(inner) ? 'array' : typeof inner;
    add(found, path, [isName ? `${key}=${inner}` : `${key}:${type}`]);
    if (!COUNTS.includes(key)) addKeys(found, `${path}.${key}`, inner);
  }
}

async function run([line, card]) {
  const cwd = mkdtempSync(join(tmpdir(), 'mmcsd-'));
  try {
    cpSync(fixture('0.1.0/provision'), cwd, { recursive: true });
    writeFileSync(join(cwd, 'blank.img'), filled(8, 0));
    writeFileSync(join(cwd, 'card.json'), JSON.stringify({ ...SMALL, ...card }));
    const model = ['--sim', 'card.img', '--sim-card', 'card.json'];
    const args = line.split(' ').map((word) => (word === 'SERVER' ? serveCommand(...model) : word));
    // Some keys depend on what the silicon does.
    const env = { ...process.env, MMCSD_SIM_READING: 'linux' };
    const { child, done } = start([...args, ...(card ? model : []), '--json'], { cwd, env });
    if (['watch', 'nbd'].includes(args[0])) await interruptWhenReady(child, done);
    return await done;
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

async function interruptWhenReady(child, done) {
  let said = '';
  child.stderr.on('data', (text) => (said += text));
  while (!/Inserted|nbd\+unix/.test(said) && child.exitCode === null) {
    await Promise.race([once(child.stderr, 'data'), done]);
  }
  child.kill('SIGINT');
}

export async function findJson() {
  const found = {};
  const results = await inTurns(Object.values(RUNS), run);
  Object.keys(RUNS).forEach((name, at) => {
    add(found, name, [`status ${results[at].status}`]);
    addKeys(found, name, results[at].json);
  });
  return found;
}
