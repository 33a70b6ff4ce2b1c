// The shape of the tree: what imports what, and what a script has to load.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';
import { Linter } from 'eslint';
import ts from 'typescript-eslint';
import config from '../eslint.config.mjs';
import { serveCommand } from './helpers/cli.mjs';
import { scratch } from './helpers/scratch.mjs';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const LIB = join(ROOT, 'lib');

/** Every import between two files of lib/, those of types too. */
const IMPORTS = readdirSync(LIB, { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .flatMap((file) =>
    Array.from(readFileSync(join(LIB, file), 'utf8').matchAll(/'(\.[^']*)\.js'/g), ([, path]) => [
      file,
      join(dirname(file), `${path}.ts`),
    ]),
  );

/** A circle among the groups that `groupOf` puts the files in, if there is one. */
function findCircle(groupOf) {
  const edges = IMPORTS.map((pair) => pair.map(groupOf)).filter(([a, b]) => a && b && a !== b);
  const clear = new Set();
  const visit = (node, trail) => {
    if (trail.includes(node)) return [...trail.slice(trail.indexOf(node)), node].join(' > ');
    if (clear.has(node)) return undefined;
    for (const [from, to] of edges) {
      const circle = from === node && visit(to, [...trail, node]);
      if (circle) return circle;
    }
    clear.add(node);
    return undefined;
  };
  return edges.length > 0 ? edges.map(([from]) => visit(from, [])).find(Boolean) : 'no imports';
}

for (const [what, pattern] of [
  ['files', /.*/],
  ['the layers', /^[^/]+(?=\/)/],
  ['the tools', /^tools\/[^/]+(?=\/)/],
  ["the card layer's folders", /^driver\/card\/([^/]+\/)?/],
]) {
  test(`there is no import circle between ${what}`, (t) => {
    const circle = findCircle((file) => pattern.exec(file)?.[0]);
    t.is(circle, undefined);
  });
}

test('the linter refuses an import upwards, past a seam, or across engines', (t) => {
  const { plugins } = config.find((block) => block.plugins?.local);
  const only = { files: ['**/*.ts'], plugins, languageOptions: { parser: ts.parser } };
  const isRefused = (file, code) =>
    new Linter({ cwd: ROOT })
      .verify(code, { ...only, rules: { 'local/layers': 'error' } }, join(LIB, file))
      .some(({ ruleId }) => ruleId === 'local/layers');
  for (const [file, path] of [
    ['common/a.ts', '../driver/host/host.js'],
    ['driver/port/a.ts', '../soc/board.js'],
    ['driver/host/a.ts', '../card/card.js'],
    ['driver/card/queue/a.ts', '../../port/port.js'],
    ['driver/link/a.ts', '../card/card.js'],
    ['driver/host/a.ts', '../../sim/simulator.js'],
    ['sim/a.ts', '../runtime/node/open.js'],
    ['tools/image/a.ts', '../../driver/card/card.js'],
    ['tools/provision/a.ts', '../../runtime/node/open.js'],
    ['runtime/board/a.ts', '../../cli/program.js'],
    ['tools/probe/a.ts', 'node:fs'],
    ['tools/probe/a.ts', '../image/flash.js'],
    ['driver/card/a.ts', '../../common/node/files.js'],
    ['cli/commands/a.ts', '../../runtime/board/open.js'],
    ['cli/board/a.ts', '../../runtime/node/open.js'],
  ]) {
    for (const code of [`import type { A } from '${path}';`, `export * from '${path}';`])
      t.true(isRefused(file, code), `${file}: ${code}`);
    t.true(isRefused(file, `await import('${path}');`), `${file}: ${path}`);
  }
  t.false(isRefused('tools/image/a.ts', "import { A } from '../../driver/block-device.js';"));
  t.false(isRefused('tools/diagnose/a.ts', "import { A } from '../../driver/card/card.js';"));
});

/** The packages and addons that a script has loaded once it has opened a card and read from it. */
async function loadedFor(options) {
  const script = `
    require('davinci-mmcsd').open(${JSON.stringify(options)}).then(async (card) => {
      await card.read(0, 1);
      await card.close();
    });
    process.on('exit', () => console.log(Object.keys(require.cache).join('\\n')));`;
  const { stdout } = await promisify(execFile)(process.execPath, ['-e', script], { cwd: ROOT });
  return [...new Set(stdout.match(/(?<=node_modules\/)[^/]+|\w+\.node$/gm))].sort();
}

test('opening a card loads no library for files, and the model only for sim', async (t) => {
  const file = scratch(t)('card.img');
  t.deepEqual(await loadedFor({ sim: { file } }), ['mmcsd_model.node', 'node-gyp-build']);
  t.deepEqual(await loadedFor({ via: serveCommand('--sim', file) }), ['node-gyp-build']);
});

test('the addon that maps /dev/mem holds no model, and the model cannot map it', (t) => {
  const holds = (addon, text) =>
    readFileSync(join(ROOT, 'build/Release', `${addon}.node`)).includes(text);
  const [memory, model] = ['openMemory', 'mmcsd_model_'];
  t.deepEqual([holds('mmcsd', memory), holds('mmcsd', model)], [true, false]);
  t.deepEqual([holds('mmcsd_model', memory), holds('mmcsd_model', model)], [false, true]);
});
