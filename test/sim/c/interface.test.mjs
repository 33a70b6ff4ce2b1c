// The model's C interface, from C. The programs link the objects that the addon was built from.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { READING_SWITCHES } from '../../../dist/sim/types.js';
import { needing } from '../../helpers/needs.mjs';
import { scratch } from '../../helpers/scratch.mjs';

const inTree = (name) => fileURLToPath(new URL(`../../../${name}`, import.meta.url));
const OBJECTS = inTree('build/Release/obj.target/mmcsd_model/native/model/');
const test = needing('cc', 'c++', OBJECTS);

function compileAndRun(t, source, args = []) {
  const options = { cwd: scratch(t)('.'), encoding: 'utf8' };
  const objects = readdirSync(inTree('native/model'))
    .filter((name) => name.endsWith('.cc'))
    .map((name) => OBJECTS + name.replace(/cc$/, 'o'));
  const flags = ['-std=c99', '-Wall', '-Werror', '-I', inTree('native/model')];
  execFileSync('cc', [...flags, '-xc', '-c', '-', '-o', 'main.o'], { ...options, input: source });
  execFileSync('c++', ['main.o', ...objects, '-o', 'main'], options);
  return execFileSync('./main', args, options);
}

test('the manual’s example prints what the manual says', (t) => {
  const page = readFileSync(inTree('docs/c-interface.md'), 'utf8');
  const [, source] = /```c\n(.*?)```/s.exec(page);
  const [, output] = /\$ \.\/first\n(.*?)```/s.exec(page);
  t.is(compileAndRun(t, source), output);
});

test('keys are taken in both spellings, and EDMA needs no world', (t) => {
  const source = readFileSync(inTree('test/sim/c/settings.c'), 'utf8');
  const cases = [
    [READING_SWITCHES.map((name) => `${name}=false`).join(' '), 'ER=0'],
    ['reading=linux staleEvent=true', 'ER=c000000'],
    ['reading=linux stale-event=1', 'ER=c000000'],
    ['staleEvent=yes', 'stale-event must be one of 0, 1, false, true'],
    ['staleEvents=1', 'unknown or repeated key staleEvents'],
  ];
  const settings = cases.map(([given]) => given);
  t.is(compileAndRun(t, source, settings), cases.map(([, line]) => `${line}\n`).join(''));
});
