import { mkdirSync, readFileSync } from 'node:fs';
import { crc32, gzipSync } from 'node:zlib';
import test from 'ava';
import { flash } from '../../../dist/index.js';
import { needing } from '../../helpers/needs.mjs';
import { bootable, MIB, run, sha, streamOf, usedCard } from './images.mjs';

// No multiple of 512, with a run of zeros and one of a repeated word.
const IMAGE = bootable(1.25 * MIB + 77)
  .fill(0, 100_000, 900_000)
  .fill('abcd', MIB, MIB + 40_960);
const [FRONT, BACK] = [IMAGE.subarray(0, 300_001), IMAGE.subarray(300_001)];

const piped =
  (tool, ...args) =>
  (input) =>
    run(tool, args, { input });
const twice = (pack) => () => Buffer.concat([pack(FRONT), pack(BACK)]);
const zipped =
  (...args) =>
  (input, { put, path }) => {
    put('disk.img', input);
    put('README.txt', 'Read me');
    mkdirSync(path('__MACOSX'));
    put('__MACOSX/._disk.img', 'fork');
    run('zip', ['-r', ...args, 'made.zip', 'disk.img', 'README.txt', '__MACOSX'], { cwd: path() });
    return readFileSync(path('made.zip'));
  };

const PACKERS = [
  ['gzip', ['gzip'], piped('gzip')],
  ['gzip in two members', ['gzip'], twice(piped('gzip'))],
  ['xz in blocks', ['xz'], piped('xz', '-1', '--block-size=200000', '--check=sha256')],
  [
    'xz in two padded streams',
    ['xz'],
    twice((part) => Buffer.concat([piped('xz', '-1')(part), Buffer.alloc(8)])),
  ],
  ['zstd with a long window', ['zstd'], piped('zstd', '--long=28')],
  ['zstd in two frames', ['zstd'], twice(piped('zstd'))],
  ['zstd after a skippable frame', ['zstd', 'pzstd'], piped('pzstd', '-c', '-p2')],
  ['bzip2', ['bzip2'], piped('bzip2')],
  ['bzip2 in many streams', ['bzip2', 'pbzip2'], piped('pbzip2', '-c', '-b2')],
  ['zip', ['zip'], zipped()],
  ['zip, stored', ['zip'], zipped('-0')],
  ['zip64', ['zip'], zipped('-fz')],
  ['zip with a method that zlib lacks', ['zip', 'unzip'], zipped('-Z', 'bzip2')],
  ['zip made from a pipe', ['zip'], piped('zip')],
];

for (const [title, tools, pack] of PACKERS) {
  needing(...tools)(`${title}: whole, from a file and a stream; damaged, refused`, async (t) => {
    const rig = await usedCard(t, { bytes: 2 * MIB });
    const packed = pack(IMAGE, rig);
    const flipped = Buffer.from(packed);
    flipped[packed.length >> 1] ^= 0x10;
    for (const bad of [packed.subarray(0, packed.length >> 1), packed.subarray(0, -13), flipped]) {
      const refusal = { code: 'BAD_INPUT', message: /bad\.img is truncated or corrupt/ };
      await t.throwsAsync(flash(rig.card, rig.put('bad.img', bad)), refusal);
    }
    t.true(rig.isUntouched());

    const { image } = await flash(rig.card, rig.put('named.wrongly', packed));
    t.like(image, { bytes: IMAGE.length, formats: [tools[0]], sha256: sha(packed) });
    t.true(rig.holds(IMAGE));
    await rig.card.write(0, rig.old);
    await flash(rig.card, streamOf(packed), { checksum: sha(IMAGE) });
    t.true(rig.holds(IMAGE));
  });
}

needing('img2simg', 'simg2img')('an image from img2simg, plain and gzipped', async (t) => {
  const { card, put, path, holds, old } = await usedCard(t);
  run('img2simg', [put('raw.img', IMAGE.subarray(0, 1.25 * MIB)), path('sparse.img')]);
  run('simg2img', [path('sparse.img'), path('back.img')]);
  const [sparse, expanded] = ['sparse.img', 'back.img'].map((name) => readFileSync(path(name)));
  await flash(card, path('sparse.img'), { checksum: sha(expanded) });
  t.true(holds(expanded));
  await card.write(0, old);
  const { image } = await flash(card, put('sparse.gz', gzipSync(sparse)));
  t.deepEqual(image.formats, ['gzip', 'android-sparse']);
  t.true(holds(expanded));
});

function words(...values) {
  return Buffer.from(Uint32Array.from(values).buffer);
}

function sparseOf(blocks, chunks) {
  const header = words(0xed26ff3a, 1, 28 | (12 << 16), 4096, blocks, chunks.length, 0);
  const parts = chunks.flatMap(([type, count, data]) => [
    words(type, count, 12 + data.length),
    data,
  ]);
  return Buffer.concat([header, ...parts]);
}

test('Android sparse: skipped blocks are holes, and every flaw is named', async (t) => {
  const { card, put, holds, old, isUntouched } = await usedCard(t);
  const data = IMAGE.subarray(0, 4096);
  const whole = Buffer.concat([data, Buffer.alloc(40 * 4096), Buffer.alloc(8192, 'wxyz')]);
  const chunks = [
    [0xcac1, 1, data],
    [0xcac3, 40, words()],
    [0xcac2, 2, Buffer.from('wxyz')],
    [0xcac4, 0, words(crc32(whole))],
  ];
  const good = sparseOf(43, chunks);
  for (const [bad, message] of [
    [good.subarray(0, 2000), /ends early/],
    [good.subarray(0, -16), /ends early/],
    [sparseOf(44, chunks), /do not add up/],
    [sparseOf(42, chunks), /past its end/],
    [sparseOf(43, chunks.with(3, [0xcac4, 0, words(1)])), /fails its CRC/],
    [sparseOf(43, chunks.with(1, [0xcac9, 40, words()])), /type 0xcac9/],
    [Buffer.concat([good, good]), /data follows/],
    [sparseOf(40, [chunks[1]]), /all holes/],
    [sparseOf(2 ** 31, chunks), /larger than the card/],
  ])
    await t.throwsAsync(flash(card, put('bad.img', bad)), { message });
  t.true(isUntouched());
  await flash(card, put('good.img', good));
  t.true(holds(Buffer.from(whole).fill(old.subarray(4096), 4096, 41 * 4096)));
  await flash(card, put('good.img', good), { zeroHoles: true });
  t.true(holds(whole));
});

test('gzip may end in padding, but not go on after a gap', async (t) => {
  const { card, put, holds, isUntouched } = await usedCard(t);
  const front = gzipSync(FRONT);
  for (const gap of [1, 512, 2 ** 18 - front.length, MIB]) {
    const packed = Buffer.concat([front, Buffer.alloc(gap), gzipSync(BACK)]);
    await t.throwsAsync(flash(card, put('gap.gz', packed)), { message: /truncated or corrupt/ });
  }
  t.true(isUntouched());
  await flash(card, put('padded.gz', Buffer.concat([gzipSync(IMAGE), Buffer.alloc(MIB)])));
  t.true(holds(IMAGE));
});

needing('bzip2')('bzip2 with a damaged second stream, at which the tool only warns', async (t) => {
  const { card, put } = await usedCard(t);
  const packed = Buffer.concat([piped('bzip2')(FRONT), piped('bzip2')(BACK).fill(0, 0, 4)]);
  await t.throwsAsync(flash(card, put('a.bz2', packed)), { message: /trailing garbage/ });
});

needing('zip')(
  'a zip with two images needs an entry, and an encrypted one is refused',
  async (t) => {
    const { card, put, path, holds } = await usedCard(t);
    put('a.img', FRONT);
    put('b.img.gz', gzipSync(IMAGE));
    run('zip', ['two.zip', 'a.img', 'b.img.gz'], { cwd: path() });
    run('zip', ['-P', 'secret', 'locked.zip', 'a.img'], { cwd: path() });
    await t.throwsAsync(flash(card, path('two.zip')), { message: /several.*"a.img", "b.img.gz"/ });
    await t.throwsAsync(flash(card, path('two.zip'), { entry: 'c' }), { message: /holds no "c"/ });
    await t.throwsAsync(flash(card, path('locked.zip')), { message: /encrypted/ });
    await flash(card, path('two.zip'), { entry: 'b.img.gz' });
    t.true(holds(IMAGE));
  },
);

needing('tar')('what is no image is refused, unless it is asked for as raw', async (t) => {
  const { card, put, path, holds, isUntouched } = await usedCard(t);
  put('a.img', FRONT);
  const tar = run('tar', ['-cf', '-', 'a.img'], { cwd: path() });
  for (const [bytes, message] of [
    [gzipSync(tar), /is a tar archive/],
    ['\n<!DOCTYPE html><title>404</title>', /is a web page/],
    ['version https://git-lfs.github.com/spec/v1\n', /Git LFS pointer/],
    [Buffer.from('377abcaf271c0004', 'hex'), /7z/],
    ['', /is empty/],
    [gzipSync(''), /is empty/],
    [gzipSync(gzipSync(gzipSync(gzipSync(FRONT)))), /inside other layers/],
  ])
    await t.throwsAsync(flash(card, put('x.img', bytes)), { code: 'BAD_INPUT', message });
  await t.throwsAsync(flash(card, path()), { code: 'FILE_ERROR', message: /folder/ });
  await t.throwsAsync(flash(card, path('missing')), { code: 'FILE_ERROR' });
  t.true(isUntouched());
  await flash(card, put('x.tar', tar), { raw: true });
  t.true(holds(tar));
});

test('a raw image that ends before its last partition is taken for truncated', async (t) => {
  const { card, put, holds, isUntouched } = await usedCard(t);
  const short = Buffer.from(FRONT);
  short.set(words(0, 0x0c, 2048, 4096), 446);
  const file = put('short.img', short);
  await t.throwsAsync(flash(card, file), { code: 'BAD_INPUT', message: /truncated.*3145728/ });
  t.true(isUntouched());
  await flash(card, file, { partial: true });
  t.true(holds(short));
});
