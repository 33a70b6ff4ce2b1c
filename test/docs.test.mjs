// The manual's claims that a program can check.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import test from 'ava';
import { mmcsd } from './helpers/cli.mjs';

const ROOT = new URL('../', import.meta.url);
const text = (name) => readFileSync(new URL(name, ROOT), 'utf8');
const found = (source, pattern) => Array.from(source.matchAll(pattern), ([, first]) => first);
const DOCS = readdirSync(new URL('docs/', ROOT)).filter((name) => name.endsWith('.md'));
const PAGES = ['README.md', ...DOCS.map((name) => `docs/${name}`)];

test('every link and every path of the tree that a page names exists', (t) => {
  for (const page of PAGES) {
    for (const link of found(text(page), /\]\((?!https?:|#)([^)#]+)/g)) {
      t.true(existsSync(new URL(link, new URL(page, ROOT))), `${page}: ${link}`);
    }
    for (const path of found(
      text(page),
      /`((?:lib|native|test|examples|scripts|contrib)\/[\w./-]+)`/g,
    )) {
      t.true(existsSync(new URL(path, ROOT)), `${page}: ${path}`);
    }
  }
});

test('every heading that a link names exists', (t) => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  for (const page of PAGES) {
    for (const link of found(text(page), /\]\((?!https?:)([^)]*#[^)]+)\)/g)) {
      const target = new URL(link, new URL(page, ROOT));
      const anchors = found(text(target), /^#+ (.*)/gm).map(anchorOf);
      t.true(anchors.includes(target.hash.slice(1)), `${page}: ${link}`);
    }
  }
});

test('the README lists every page', (t) => {
  for (const name of DOCS) t.true(text('README.md').includes(`(docs/${name})`), name);
});

test('every error code and every command is in the manual', async (t) => {
  for (const code of found(text('lib/common/errors.ts'), /^ {2}([A-Z_]+): /gm)) {
    t.true(text('docs/errors.md').includes(`\`${code}\``), code);
  }
  const [, list] = (await mmcsd(['--help'])).stdout.split('Commands:');
  for (const command of found(list, /^ {2}(?!help)([a-z-]+)/gm)) {
    t.regex(text('docs/commands.md'), new RegExp(`\`${command}[ \`]`));
  }
});
