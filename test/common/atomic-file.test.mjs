import { lstatSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import * as files from 'node:fs/promises';
import test from 'ava';
import { AtomicFile, writeAtomically } from '../../dist/common/atomic-file.js';
import { scratch } from '../helpers/scratch.mjs';

const NEW = Buffer.from('new');

test('the old contents stay until the commit, and a discard leaves nothing behind', async (t) => {
  const path = scratch(t);
  writeFileSync(path('a'), 'old');
  const file = await AtomicFile.create(files, path('a'), { overwrite: true });
  await file.write(NEW);
  t.is(readFileSync(path('a'), 'utf8'), 'old');
  await file.discard();
  t.deepEqual([readdirSync(path()), readFileSync(path('a'), 'utf8')], [['a'], 'old']);
});

test('a link stays a link, and its target keeps its permissions', async (t) => {
  const path = scratch(t);
  writeFileSync(path('target'), 'old', { mode: 0o600 });
  symlinkSync('target', path('link'));
  await writeAtomically(files, path('link'), NEW, { overwrite: true });
  t.true(lstatSync(path('link')).isSymbolicLink());
  t.is(readFileSync(path('target'), 'utf8'), 'new');
  t.is(lstatSync(path('target')).mode & 0o777, 0o600);
});

test('if one name is taken meanwhile, neither of two files gets its name', async (t) => {
  const path = scratch(t);
  const create = (name) => AtomicFile.create(files, path(name), { overwrite: false });
  const both = [await create('image'), await create('map')];
  writeFileSync(path('map'), 'theirs');
  await t.throwsAsync(both[0].commit(both[1]), { code: 'NOT_CONFIRMED' });
  for (const file of both) await file.discard();
  t.deepEqual([readdirSync(path()), readFileSync(path('map'), 'utf8')], [['map'], 'theirs']);
});

test('if one target can no longer be replaced, the other is not replaced either', async (t) => {
  const path = scratch(t);
  writeFileSync(path('image'), 'old');
  const create = (name) => AtomicFile.create(files, path(name), { overwrite: true });
  const both = [await create('image'), await create('map')];
  await files.mkdir(path('map'));
  await t.throwsAsync(both[0].commit(both[1]), { code: 'FILE_ERROR' });
  t.is(readFileSync(path('image'), 'utf8'), 'old');
});
