// A factory station on the model. Four cards go through it, two of them bad. Each is tested, flashed,
// given its own serial number and MAC address, read back and recorded.
//   node examples/provision-cards.mjs
import { randomBytes } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { runStation, Simulator } from 'davinci-mmcsd';

const MIB = 2 ** 20;

const job = {
  version: 1,
  name: 'Example gateway',
  image: 'gateway.img.gz',
  accept: { minCapacity: '8MiB' },
  values: {
    serial: { prefix: 'GW-', first: '0001' },
    mac: { first: '02:00:00:00:00:01', last: '02:00:00:00:00:ff' },
  },
  files: [{ partition: 1, path: 'identity.txt', text: 'serial={{serial}}\nmac={{mac}}\n' }],
  ubootEnv: {
    offset: '512KiB',
    size: '16KiB',
    base: 'env.txt',
    set: { 'serial#': '{{serial}}', ethaddr: '{{mac}}' },
  },
  record: 'records.jsonl',
};

const tray = [
  ['a good card', {}],
  ['a worn card, which stores nothing', { faults: [{ effect: 'drop-write' }] }],
  ['a fake card, a quarter of it real', { fake: { kind: 'wrap', realBytes: 4 * MIB } }],
  [
    'a card that loses one write',
    { faults: [{ sectors: [5000, 5000], effect: 'drop-write', skip: 1, times: 1 }] },
  ],
];

/** Stands in for a build system's image: an MBR, 1 MiB of empty FAT12, and 2 MiB of noise. */
function makeImage() {
  const image = Buffer.concat([Buffer.alloc(2 * MIB), randomBytes(2 * MIB)]);
  // Each entry: status, start (unused), type, end (unused), first sector, sectors.
  image.write('80000000' + '01000000' + '00080000' + '00080000', 446, 'hex');
  image.write('00000000' + '83000000' + '00100000' + '00100000', 462, 'hex');
  // 512-byte sectors, 4 to a cluster, 1 reserved, 2 tables, 512 names, 2048 sectors, 2 to a table.
  image.write(
    'eb3c90' + '00'.repeat(8) + '0002' + '04' + '0100' + '02' + '0002' + '0008' + 'f8' + '0200',
    MIB,
    'hex',
  );
  for (const start of [0, MIB]) image.write('55aa', start + 510, 'hex');
  for (const table of [1, 3]) image.write('f8ffff', MIB + table * 512, 'hex');
  return image;
}

const folder = await mkdtemp(join(tmpdir(), 'mmcsd-'));
const sim = new Simulator();

/** The operator's part. */
function onEvent(event) {
  if (event.type === 'waiting') {
    const [label, flaws] = tray.shift();
    console.log(`Card ${4 - tray.length}: ${label}`);
    const card = { preset: 'sdhc', capacityBytes: 16 * MIB, ...flaws };
    sim.insert({ file: join(folder, `card-${tray.length}.img`), card });
  } else if (event.type === 'finished') {
    const { result, values, rewrittenBytes, error } = event.record;
    const repair = rewrittenBytes ? ` ${rewrittenBytes / 1024} KiB had to be written again.` : '';
    console.log(`  ${result}  serial ${values.serial}, MAC address ${values.mac}`);
    console.log(`        ${error?.message ?? `Tested, flashed and read back.${repair}`}`);
    sim.remove();
  }
}

try {
  await writeFile(join(folder, 'gateway.img.gz'), gzipSync(makeImage()));
  await writeFile(join(folder, 'env.txt'), 'bootcmd=fatload mmc 0:1 0x80700000 uImage; bootm\n');
  await writeFile(join(folder, 'job.json'), JSON.stringify(job));

  // For real cards, use boards: [{ via: 'ssh root@board1 mmcsd-board serve' }, ...]
  const options = { boards: [{ sim }], watch: true, count: 2, onEvent };
  const { passed, failed } = await runStation(join(folder, 'job.json'), options);
  console.log(`
${passed} cards passed and ${failed} failed. All were simulated, and their files are now deleted.

What to try next:
  Script a card      node examples/flaky-card.mjs             docs/api.md
  Run your own job   npx mmcsd provision --help               docs/provisioning.md
  Diagnose a card    npx mmcsd diagnose --sim card.img        docs/diagnostics.md`);
} finally {
  sim.close();
  await rm(folder, { recursive: true });
}
