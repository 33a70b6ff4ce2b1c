import { readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { flash, verify } from '../../../dist/index.js';
import { needing } from '../../helpers/needs.mjs';
import {
  bmapOf,
  bootable,
  looksFinished,
  MIB,
  run,
  savedForms,
  sha,
  streamOf,
  usedCard,
} from './images.mjs';

const SAMPLES = fileURLToPath(new URL('../../../../shared/images/bmap/', import.meta.url));

for (const version of ['1.2', '1.3', '1.4', '2.0']) {
  needing('bmaptool', SAMPLES)(`a ${version} map gives the same card as bmaptool`, async (t) => {
    const [image, bmap] = [`${SAMPLES}test.image.gz`, `${SAMPLES}test.image.bmap.v${version}`];
    const { card, path, held } = await usedCard(t, { bytes: MIB, old: Buffer.alloc(MIB) });
    run('bmaptool', ['copy', '--bmap', bmap, image, path('theirs.img')]);
    const result = await flash(card, image, { bmap });
    t.like(result.image, { bytes: 821_752, mappedBytes: 117 * 4096, warnings: [] });
    t.true(held().equals(Buffer.concat([readFileSync(path('theirs.img'))], MIB)));

    // bmaptool empties a file first, so the sample's own ranges say what a used card keeps.
    const used = await usedCard(t, { bytes: MIB });
    const expected = Buffer.from(used.old);
    const ranges = String(readFileSync(bmap)).matchAll(/> (\d+)-?(\d*) <\/Range>/g);
    for (const [, first, last] of ranges)
      held().copy(expected, first * 4096, first * 4096, (Number(last || first) + 1) * 4096);
    await flash(used.card, image, { bmap });
    t.true(used.holds(expected));
  });
}

// Its last block is mapped, and ends within a sector.
const IMAGE = bootable(300 * 4096 + 700)
  .fill(0, 2 * 4096, 100 * 4096)
  .fill(0, 280 * 4096, 299 * 4096);
const RANGES = [
  [0, 1],
  [100, 279],
  [299, 300],
];

function overOld(old) {
  const card = Buffer.from(old);
  for (const [first, last] of RANGES)
    IMAGE.copy(card, first * 4096, first * 4096, (last + 1) * 4096);
  return card;
}

test('holes keep what the card had, unless they are to be zero', async (t) => {
  const { card, put, holds, old } = await usedCard(t);
  const file = put('a.img', IMAGE);
  put('a.bmap', bmapOf(IMAGE, RANGES.toReversed()));
  await flash(card, file);
  t.true(holds(overOld(old)));
  t.true((await verify(card, file)).ok);
  t.false((await verify(card, file, { zeroHoles: true })).ok);
  t.false((await verify(card, file, { bmap: false })).ok);
  await flash(card, file, { zeroHoles: true });
  t.true(holds(IMAGE));
});

test('a bmap is found as bmaptool finds it', async (t) => {
  const { card, put, path } = await usedCard(t);
  const file = put('a.b.wic.gz', gzipSync(IMAGE));
  const names = ['a.b.wic.gz.bmap', 'a.b.wic.bmap', 'a.b.bmap', 'a.bmap'];
  for (const name of names) put(name, bmapOf(IMAGE, RANGES));
  for (const name of names) {
    t.is((await verify(card, file)).image.bmap, path(name));
    rmSync(path(name));
  }
  t.like((await verify(card, file)).image, { bmap: undefined, mappedBytes: IMAGE.length });
});

test('a bmap works however it was saved, and clear-signed', async (t) => {
  const { card, put } = await usedCard(t);
  const [file, text] = [put('a.img', IMAGE), bmapOf(IMAGE, RANGES)];
  const signed = `-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA256\n\n${text}-----BEGIN PGP SIGNATURE-----\n\nAA\n-----END PGP SIGNATURE-----\n`;
  for (const form of [
    ...savedForms(text),
    signed,
    Buffer.from(text.replace(' ?>', ' encoding="UTF-16"?>'), 'utf16le'),
  ]) {
    const { image } = await verify(card, file, { bmap: put('map', form) });
    t.is(image.mappedBytes, 183 * 4096 + 700);
  }
});

test('a bad bmap, or one for another image, leaves the card untouched', async (t) => {
  const { card, put, isUntouched } = await usedCard(t);
  const edited = (from, to) => bmapOf(IMAGE, RANGES, (text) => text.replace(from, to));
  const other = Buffer.from(IMAGE).fill(1, IMAGE.length - 1);
  const files = [put('a.img', IMAGE), put('a.gz', gzipSync(IMAGE))];
  for (const [text, message] of [
    [bmapOf(other, RANGES), /fail their checksum.*another image/],
    [bmapOf(Buffer.concat([IMAGE, Buffer.alloc(9000)]), RANGES.slice(0, 2)), /bytes, not/],
    [bmapOf(IMAGE.subarray(0, 290 * 4096), RANGES.slice(0, 2)), /does not match/],
    [bmapOf(IMAGE, RANGES).replace('100-279', '101-280'), /its own checksum/],
    [bmapOf(IMAGE, RANGES).slice(0, -30), /XML is broken/],
    [bmapOf(IMAGE, [...RANGES, [279, 279]]), /two ranges hold block 279/],
    [edited('"2.0"', '"3.0"'), /version is "3.0"/],
    [edited('299-300', '300-301'), /not within/],
    [edited('299-300', '300-299'), /not within/],
    [edited('> 184 <', '> 185 <'), /MappedBlocksCount/],
    [edited('> 301 <', '> 302 <'), /BlocksCount/],
    [edited('> 4096 <', '> 1000 <'), /BlockSize/],
    [edited('sha256', 'crc32'), /ChecksumType/],
    [edited('<bmap ', '<!DOCTYPE bmap [<!ENTITY a "b">]><bmap '), /DOCTYPE/],
    [`<bmap>${'<a>'.repeat(1e5)}`, /nested more than 8/],
    [' '.repeat(16 * MIB + 1), /limit of 16 MiB/],
    ['', /XML is broken/],
  ]) {
    const bmap = put('map', text);
    for (const file of files)
      await t.throwsAsync(flash(card, file, { bmap }), { code: 'BAD_INPUT', message });
  }
  t.true(isUntouched());
});

test('a stream that fails its bmap at the very end leaves no partition table', async (t) => {
  const { card, put, held } = await usedCard(t);
  const bmap = put('map', bmapOf(Buffer.from(IMAGE).fill(1, IMAGE.length - 1), RANGES));
  await t.throwsAsync(flash(card, streamOf(IMAGE), { bmap }), { code: 'BAD_INPUT' });
  t.false(looksFinished(held()));
});

test('data that a bmap leaves out is skipped, with a warning', async (t) => {
  const { card, put, holds, old } = await usedCard(t);
  const file = put('a.img', Buffer.from(IMAGE).fill(7, 9000, 9010));
  const { image } = await flash(card, file, { bmap: put('map', bmapOf(IMAGE, RANGES)) });
  t.regex(image.warnings[0], /leaves out, first at byte 9000/);
  t.true(holds(overOld(old)));
});

test('checksum files are read as every tool writes them, and enforced', async (t) => {
  const { card, put, path, isUntouched } = await usedCard(t);
  const small = IMAGE.subarray(0, 5000);
  const packed = gzipSync(small);
  const file = put('my disk.img.gz', packed);
  const forms = (bytes) => {
    const [hex, upper, wrong] = [sha(bytes), sha(bytes).toUpperCase(), 'f'.repeat(64)];
    return [
      `${hex}\n`,
      `${hex} *renamed.gz\n`,
      `${wrong}  other.img\n${hex}  ./out/my disk.img.gz\n`,
      `# Release 1\n${sha(bytes, 'md5')} my disk.img.gz\n`,
      `SHA512 (my disk.img.gz) = ${sha(bytes, 'sha512')}\nSHA1 (my disk.img.gz) = ${sha(bytes, 'sha1')}\n`,
      `SHA2-256(my disk.img.gz)= ${hex}\n`,
      `\nAlgorithm       Hash      Path\n---------       ----      ----\nSHA256          ${upper}       C:\\Users\\a\\My Di...\n\n`,
      `Algorithm : SHA256\nHash      : ${wrong}\nPath      : C:\\b.img\n\nAlgorithm : SHA256\nHash      : ${upper}\nPath      : C:\\My Disk.img.gz\n`,
      `#TYPE x\n"Algorithm","Hash","Path"\n"SHA256","${upper}","C:\\my disk.img.gz"\n`,
      `SHA256 hash of my disk.img.gz:\n${hex.replace(/..(?!$)/g, '$& ')}\nCertUtil: -hashfile command completed successfully.\n`,
    ].flatMap(savedForms);
  };
  for (const form of [
    ...forms(packed),
    forms(small)[0],
    Buffer.from(`${sha(packed)}  C:\\Ren\xe9\\my disk.img.gz`, 'latin1'),
  ]) {
    const checksum = put('sum', form);
    t.is((await verify(card, file, { checksum })).image.checksum, checksum);
  }
  for (const form of forms('another image')) {
    const refusal = { code: 'BAD_INPUT', message: /fails its \w+ checksum/ };
    await t.throwsAsync(flash(card, file, { checksum: put('sum', form) }), refusal);
  }
  for (const [form, message] of [
    ['', /no whole MD5 or SHA checksum/],
    [`SHA256  ${sha(packed).slice(0, 40)}...  C:\\a`, /no whole/],
    [`${sha('a')}  a.img\n${sha('b')}  b.img\n`, /no checksum for "my disk.img.gz"/],
  ])
    await t.throwsAsync(flash(card, file, { checksum: put('sum', form) }), { message });
  await t.throwsAsync(flash(card, file, { checksum: sha(packed).slice(1) }), { message: /digits/ });

  for (const name of ['my disk.img.gz.sha256', 'my disk.img.md5', 'SHA256SUMS']) {
    put(name, `${sha('another image')}  my disk.img.gz\n`);
    await t.throwsAsync(flash(card, file), { message: new RegExp(name) });
    await t.notThrowsAsync(verify(card, file, { checksum: false }));
    rmSync(path(name));
  }
  put('SHA256SUMS', `${sha('another image')}  another.img\n`);
  t.is((await verify(card, file)).image.checksum, undefined);
  t.true(isUntouched());
});
