import { builtinModules } from 'node:module';
import { dirname, join, relative } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

// What each part of lib/ may import, besides common/. The first row that matches a file counts.
const LAYERS = [
  [/^cli/, /^(cli|runtime|sim|tools|driver)/],
  [/^(runtime|index)/, /^(runtime|sim|tools|driver)/],
  [/^tools\/(diagnose|selftest)/, /^(tools|driver)/],
  [/^tools/, /^(tools|driver\/block-device)/],
  [/^driver\/link/, /^driver\/(link|host|soc)/],
  [/^driver\/(card|index)/, /^driver\/(card|block-device|host|soc)/],
  [/^driver\/host/, /^driver\/(host|soc|port)/],
  [/^sim/, /^(sim|driver\/(soc|port))/],
  [/^driver\/soc/, /^driver\/(soc|port)/],
  [/^driver\/port/, /^driver\/port/],
];
const NODE_ONLY = [
  ...['index', 'cli/node', 'runtime/node', 'common/node', 'sim'],
  ...['image', 'nbd', 'provision', 'ram-image', 'rescue'].map((tool) => `tools/${tool}`),
  ...['bytes', 'fat', 'sector-overlay', 'ti-boot', 'uboot-env'].map((name) => `tools/disk/${name}`),
];
const inLib = (path) => relative(join(import.meta.dirname, 'lib'), path);

/** The one engine that a module runs on, if it is not portable. */
function engineOf(path) {
  if (/^(cli|runtime)\/board/.test(path)) return 'QuickJS';
  const isBuiltIn = builtinModules.includes(path.replace('node:', ''));
  return isBuiltIn || NODE_ONLY.some((start) => path.startsWith(start)) ? 'Node' : undefined;
}

function checkImports({ filename, report }) {
  const from = inLib(filename);
  const allowed = LAYERS.find(([files]) => files.test(from))?.[1];
  const check = ({ source: node }) => {
    const isOurs = node.value.startsWith('.');
    const to = isOurs ? inLib(join(dirname(filename), node.value)) : node.value;
    if (isOurs && !to.startsWith('common') && !allowed?.test(to))
      report({ node, message: 'Import downwards only.' });
    else if (engineOf(to) && engineOf(to) !== engineOf(from))
      report({ node, message: `That runs only on ${engineOf(to)}.` });
  };
  return { '[source.type="Literal"]': check };
}

export default defineConfig(
  { ignores: ['dist/', 'build/', 'board/', 'prebuilds/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  {
    files: ['lib/**/*.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { local: { rules: { layers: { create: checkImports } } } },
    rules: {
      'local/layers': 'error',
      '@typescript-eslint/explicit-function-return-type': 'error',
      '@typescript-eslint/prefer-promise-reject-errors': ['error', { allowThrowingUnknown: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  {
    files: ['lib/**/*.ts'],
    ignores: NODE_ONLY.map((start) => `lib/${start}{.ts,/**}`),
    rules: {
      'no-restricted-globals': [
        'error',
        ...Object.keys(globals.node).filter((name) => !(name in globals.es2023)),
      ],
    },
  },
);
