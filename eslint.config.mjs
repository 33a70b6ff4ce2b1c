import { builtinModules } from 'node:module';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

// Each folder of lib/, with the folders that it may import: imports point down only.
const DRIVER = ['port', 'soc', 'host', 'remote', 'card'];
const PORTABLE = {
  port: [],
  soc: ['port'],
  host: ['port', 'soc'],
  remote: ['soc', 'host'],
  card: ['soc', 'host'],
  diagnose: DRIVER,
  selftest: [...DRIVER, 'diagnose'],
  cli: [...DRIVER, 'diagnose', 'selftest'],
  board: [...DRIVER, 'diagnose', 'selftest', 'cli'],
};
const NODE_ONLY = {
  node: [...DRIVER, 'sim', 'diagnose'],
  sim: ['port', 'soc', 'node'],
  image: [...DRIVER, 'node'],
  provision: [...DRIVER, 'node', 'image', 'diagnose'],
  nbd: [...DRIVER, 'node'],
  'cli-node': [
    ...DRIVER,
    'node',
    'sim',
    'image',
    'provision',
    'diagnose',
    'selftest',
    'nbd',
    'cli',
  ],
};
const FOLDERS = Object.keys({ ...PORTABLE, ...NODE_ONLY });

function layer(files, barred, portable) {
  const patterns = [
    { regex: `^\\.\\.?/(\\.\\./)*(${barred.join('|')})/`, message: 'Import downwards only.' },
  ];
  if (!portable) return { files, rules: { 'no-restricted-imports': ['error', { patterns }] } };
  const message = 'This code also runs on QuickJS.';
  patterns.push({ regex: `^(node:.*|${builtinModules.join('|')})$`, message });
  const lacking = Object.keys(globals.node).filter((name) => !(name in globals.es2023));
  return {
    files,
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-globals': ['error', ...lacking.map((name) => ({ name, message }))],
    },
  };
}

function layers(table, portable) {
  return Object.entries(table).map(([folder, allowed]) => {
    const barred = FOLDERS.filter((other) => other !== folder && !allowed.includes(other));
    return layer([`lib/${folder}/**`], barred, portable);
  });
}

export default defineConfig(
  { ignores: ['dist/', 'build/', 'board/', 'prebuilds/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  {
    files: ['lib/**/*.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': 'error',
      '@typescript-eslint/prefer-promise-reject-errors': ['error', { allowThrowingUnknown: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  layers(PORTABLE, true),
  layers(NODE_ONLY, false),
  { ...layer(['lib/*.ts'], FOLDERS, true), ignores: ['lib/index.ts'] },
);
