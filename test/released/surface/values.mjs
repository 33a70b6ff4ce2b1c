// What the package exports at run time.
import { createRequire } from 'node:module';
import { exitStatusOf } from '../../../dist/common/errors.js';
import * as imported from '../../../dist/index.js';
import { add } from './list.mjs';

const required = createRequire(import.meta.url)('../../../dist/index.js');

/** The functions and classes that both `import` and `require` give. */
export function findExports() {
  const isCallable = (name) => [imported, required].every((all) => typeof all[name] === 'function');
  return { 'davinci-mmcsd': Object.keys(required).filter(isCallable).sort() };
}

/** The codes, by exit status. */
export function findErrors(codes) {
  const found = {};
  for (const code of codes) {
    add(found, `status ${exitStatusOf(new imported.MmcsdError(code, ''))}`, [code]);
  }
  return found;
}
