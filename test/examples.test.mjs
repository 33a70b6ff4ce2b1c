import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';
import { scratch } from './helpers/scratch.mjs';

const FOLDER = fileURLToPath(new URL('../examples/', import.meta.url));

for (const name of readdirSync(FOLDER).filter((file) => file.endsWith('.mjs'))) {
  test.serial(`${name} runs as it stands`, async (t) => {
    const path = scratch(t);
    const options = { cwd: path(), env: { ...process.env, MMCSD_SIM: path('card.img') } };
    const { stdout } = await promisify(execFile)(process.execPath, [FOLDER + name], options);
    t.not(stdout, '');
  });
}
