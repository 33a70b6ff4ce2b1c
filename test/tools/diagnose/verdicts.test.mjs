import test from 'ava';
import { scratch } from '../../helpers/scratch.mjs';
import { checkCase, KINDS } from './cases.mjs';

// test/slow/ has further seeds, and replays each saved description.
for (const kind of Object.keys(KINDS)) {
  for (const seed of [1, 2]) {
    test.serial(`${kind}, seed ${seed}`, (t) => checkCase(t, kind, seed, scratch(t)));
  }
}
