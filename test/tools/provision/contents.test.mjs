// What a job puts on a card, as judged by the tools that users have.
import { readFileSync, truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { checkJob } from '../../../dist/index.js';
import { IMAGE_TOOLS } from '../../helpers/disk-image.mjs';
import { needing } from '../../helpers/needs.mjs';
import { pattern } from '../../helpers/scratch.mjs';
import { bmapOf, bootable, MIB, run } from '../image/images.mjs';
import { workshop } from './line.mjs';

const VALUES = {
  serial: { prefix: 'SN-', first: 7, digits: 5 },
  mac: { first: '02:00:00:00:00:FF', last: '02:00:00:00:01:10' },
};
const ENV_TOOLS = ['mkenvimage', 'fw_printenv'];
const UTF8 = { env: { ...process.env, LC_ALL: 'C.UTF-8' } };

/** An image with a FAT file system at 2 MiB, and a bmap that leaves out every block of zeros. */
function fatImage(
  { put, path },
  { bits = 12, mib = 2, table = `start=4096, size=${mib}M, type=c` } = {},
) {
  const file = put('disk.img', '');
  truncateSync(file, (mib + 3) * MIB);
  run('sfdisk', [file], { input: table });
  run('mkfs.vfat', ['-F', bits, '-s', 1, '--offset', 4096, file, mib * 1024].map(String));
  run('mcopy', ['-i', `${file}@@2M`, put('uImage', pattern(300_000)), '::uImage']);
  run('mcopy', ['-i', `${file}@@2M`, put('old', 'x'.repeat(9000)), '::ID.TXT']);
  const image = readFileSync(file);
  const blocks = Array.from({ length: image.length / 4096 }, (_, block) => [block, block]);
  const zeros = Buffer.alloc(4096);
  const isUsed = ([block]) => !zeros.equals(image.subarray(block * 4096, (block + 1) * 4096));
  put('disk.bmap', bmapOf(image, blocks.filter(isUsed)));
  return { image, file, bmap: path('disk.bmap') };
}

const fileOn = (card, name) => run('mcopy', ['-i', `${card}@@2M`, `::${name}`, '-'], UTF8);

function printEnv({ put }, ...places) {
  const config = put('fw_env.config', places.map((place) => `${place}\n`).join(''));
  return String(run('fw_printenv', ['-c', config]));
}

for (const [title, partition, layout] of [
  ['FAT12', 1, {}],
  [
    'FAT16 in a logical partition',
    5,
    { bits: 16, mib: 4, table: 'start=2048, type=5\nstart=4096, size=4M, type=e' },
  ],
  [
    'FAT32 under a GPT',
    2,
    { bits: 32, mib: 34, table: 'label: gpt\nstart=2048, size=1M\nstart=4096, size=34M' },
  ],
]) {
  needing(...IMAGE_TOOLS)(`${title} is clean on a used card, and has its files`, async (t) => {
    const long = 'Config/Überall ein langer Name.json';
    const files = [
      { partition, path: 'id.txt', text: '{{serial}} {{ mac }} {{cid}} ${kept}\n' },
      { partition, path: long, template: 'template.json' },
      { partition, path: '/config/key.bin', copy: 'key.bin' },
    ];
    const sources = {
      'template.json': '\ufeff{"é":"{{serial}}"}\r\n',
      'key.bin': pattern(70_001, 3),
    };
    const shop = workshop(
      t,
      { image: 'disk.img.gz', values: VALUES, files, ubootEnv: undefined },
      sources,
    );
    const { image } = fatImage(shop, layout);
    shop.put('disk.img.gz', gzipSync(image, { level: 1 }));
    const { record, file, held } = await shop.make(
      { capacityBytes: image.length },
      bootable(image.length, 5),
    );
    t.is(record.result, 'PASS');
    t.is(
      String(fileOn(file, 'id.txt')),
      `SN-00007 02:00:00:00:00:ff ${record.card.cid} \${kept}\n`,
    );
    t.is(String(fileOn(file, long)), '{"é":"SN-00007"}\n');
    t.true(fileOn(file, 'config/key.bin').equals(sources['key.bin']));
    t.true(fileOn(file, 'uImage').equals(pattern(300_000)));
    const report = String(run('fsck.vfat', ['-n', shop.put('part', held.subarray(2 * MIB, -MIB))]));
    t.is(report.trim().split('\n').length, 2, report);
  });
}

needing(...IMAGE_TOOLS, ...ENV_TOOLS)('fw_printenv reads every kind of environment', async (t) => {
  const set = { 'serial#': '{{serial}}', ethaddr: '{{mac}}', gone: null, note: 'é ${x}' };
  const shop = workshop(t, { image: { file: 'disk.img', bmap: false }, values: VALUES });
  const { image, file } = fatImage(shop);
  const made = (text, ...flags) =>
    run('mkenvimage', ['-s', '0x2000', ...flags, '-o', '-', shop.put('in', text)]);
  const old = 'bootcmd=run mmcboot\ngone=1\n';
  const expected = (serial, mac) =>
    `bootcmd=run mmcboot\nethaddr=02:00:00:00:${mac}\nnote=é \${x}\nserial#=SN-0000${serial}\n`;
  image.set(made(old), 0x10100);
  // The second of these two is the newer, as its flag has wrapped.
  image.set(made('bootcmd=stale\n', '-r').fill(255, 4, 5), 0x40000);
  image.set(made(old, '-r').fill(0, 4, 5), 0x42000);
  shop.put('disk.img', image);
  run('mcopy', ['-i', `${file}@@2M`, shop.put('in', made(old)), '::uboot.env']);
  const make = async (place) => {
    shop.setJob({ ubootEnv: { size: '8KiB', set, ...place } });
    return (await shop.make({ capacityBytes: 8 * MIB })).file;
  };

  t.is(printEnv(shop, `${await make({ offset: '0x10100' })} 0x10100 0x2000`), expected(7, '00:ff'));
  const card = await make({ offset: '0x40000', redundantOffset: '0x42000' });
  const copies = [`${card} 0x40000 0x2000`, `${card} 0x42000 0x2000`];
  t.is(printEnv(shop, ...copies), expected(8, '01:00'));
  t.is(printEnv(shop, copies[1], copies[1]), expected(8, '01:00'));
  const inFile = shop.put('got.env', fileOn(await make({ path: 'uboot.env' }), 'uboot.env'));
  t.is(printEnv(shop, `${inFile} 0 0x2000`), expected(9, '01:01'));

  shop.setJob({ ubootEnv: { size: '8KiB', set, offset: '0x40000' } });
  await t.throwsAsync(checkJob(shop.job), { message: /no valid environment.*one copy/ });
});

const words = (bytes, sector) =>
  [0, 1, 2, 3, 4].map((at) => bytes.readUInt32LE(sector * 512 + 4 * at));

needing(...IMAGE_TOOLS)("TI's boot layouts and blobs land where the ROM looks", async (t) => {
  const [ubl, uboot] = [pattern(20_000, 1), pattern(200_001, 2)];
  const ais = Buffer.concat([Buffer.from('TIPA'), pattern(9000, 3)]);
  const shop = workshop(t, { ubootEnv: undefined }, { ubl, uboot, ais, blob: 'three' });
  const { image } = fatImage(shop);
  const make = async (job) => {
    shop.setJob(job);
    return (await shop.make({ capacityBytes: 8 * MIB })).held;
  };
  const has = (card, sector, bytes) => card.subarray(sector * 512).indexOf(bytes) === 0;

  const dm365 = await make({
    boot: { soc: 'dm365', ubl: 'ubl', uboot: 'uboot', loadAddress: '0x82000000' },
  });
  for (let sector = 1; sector <= 50; sector++) {
    const wanted =
      sector <= 24
        ? [0xa1aced00, 0x100, 40, 117, 0]
        : [0xa1aced66, 0x82000000, 391, 167, 0x82000000];
    t.deepEqual(words(dm365, sector), wanted);
  }
  t.true(has(dm365, 0, image.subarray(0, 512)) && has(dm365, 117, ubl) && has(dm365, 167, uboot));

  const da850 = await make({ boot: { soc: 'da850', ais: 'ais', uboot: 'uboot' } });
  for (const sector of [1, 26])
    t.deepEqual(words(da850, sector), [0xa1aced66, 0xc1080000, 391, 145, 0xc1080000]);
  t.true(has(da850, 117, ais) && has(da850, 145, uboot));

  const blobs = [440, MIB - 2, 6 * MIB].map((offset) => ({ file: 'blob', offset }));
  const expected = Buffer.concat([image], 8 * MIB);
  for (const { offset } of blobs) expected.write('three', offset);
  expected.set(ais, 117 * 512);
  t.true((await make({ boot: { soc: 'da850', ais: 'ais' }, blobs })).equals(expected));
});

needing(...IMAGE_TOOLS)('what would not fit, or would spoil something, is refused', async (t) => {
  const sources = { small: 'data', large: pattern(2 * MIB), elf: '\x7fELF', empty: '' };
  const shop = workshop(t, { ubootEnv: undefined }, sources);
  const { image } = fatImage(shop);
  const blob = (offset, file = 'small') => ({ file, offset });
  const id = { path: 'id.txt', text: 'x' };
  for (const [job, message] of [
    [{ blobs: [blob(445)] }, /blobs\[0\].*overlaps the partition table/],
    [{ blobs: [blob(2 * MIB - 1)] }, /crosses an edge of partition 1/],
    [{ blobs: [blob(5000), blob(5003)] }, /blobs\[1\].*overlaps blobs\[0\]/],
    [{ blobs: [blob(3 * MIB)], files: [id] }, /which blobs\[0\] overlaps/],
    [{ blobs: [blob(5000, 'empty')] }, /empty file/],
    [{ blobs: [blob('3TiB')] }, /beyond any card/],
    [{ boot: { soc: 'dm644x', ubl: 'small' } }, /cannot boot from a card/],
    [{ boot: { soc: 'da850', ais: 'small' } }, /no AIS image/],
    [{ boot: { soc: 'dm355', ubl: 'small' } }, /boot.uboot is missing/],
    [{ boot: { soc: 'dm355', ubl: 'small', uboot: 'elf' } }, /ELF/],
    [{ boot: { soc: 'dm355', ubl: 'small', uboot: 'large' } }, /first partition starts at 4096/],
    [{ files: [{ path: 'big', copy: 'large' }] }, /no room/],
    [{ files: [{ ...id, partition: 2 }] }, /partition 2, but .* has 1/],
    [{ files: [id, { ...id, path: 'ID.txt' }] }, /a second time/],
    [{ files: [{ ...id, path: '../id' }] }, /a path that FAT allows/],
    [{ files: [{ ...id, path: 'uImage/id' }] }, /a file stands where/],
    [{ files: [{ ...id, text: '{{serail}}' }] }, /did you mean "serial"/],
    [{ files: [{ ...id, text: 'n={serial}' }] }, /wrong braces/],
  ]) {
    shop.setJob(job);
    await t.throwsAsync(checkJob(shop.job), { code: 'BAD_INPUT', message });
  }
  shop.setJob({ image: { file: 'disk.img', bmap: false }, files: [id] });
  shop.put('disk.img', Buffer.from(image).fill(0, 2 * MIB));
  await t.throwsAsync(checkJob(shop.job), { message: /holds no FAT file system/ });
  shop.setJob();
  shop.put('disk.img', image.fill(1, MIB, MIB + 1));
  await t.throwsAsync(checkJob(shop.job), { message: /data at byte 1048576 that .* leaves out/ });
});
