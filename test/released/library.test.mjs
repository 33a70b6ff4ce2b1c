// What a released script imports, calls and compares is still there.
import test from 'ava';
import { MmcsdError, openSlot, serveNbd } from '../../dist/index.js';
import { simulate } from '../helpers/sim.mjs';
import { findFindings } from './surface/findings.mjs';
import { checkKept, released } from './surface/list.mjs';
import { findTypes } from './surface/types.mjs';
import { findErrors, findExports } from './surface/values.mjs';

test('every export is there, for import and for require', (t) => {
  checkKept(t, 'exports', findExports());
});

test('every type, parameter, key and member of a union is declared', (t) => {
  checkKept(t, 'types', findTypes());
});

test('every error code has its exit status', (t) => {
  checkKept(t, 'errors', findErrors(Object.values(released('errors')).flat()));
});

test('every finding of diagnose is made, and blames the same', async (t) => {
  checkKept(t, 'findings', await findFindings());
});

test('real objects have the members that their types declared', async (t) => {
  const { sim, path } = simulate(t);
  const slot = await openSlot({ sim });
  t.teardown(() => slot.close());
  const card = await slot.waitForCard();
  const server = await serveNbd(card, path('card.sock'));
  t.teardown(() => server.close());
  const objects = {
    Card: card,
    'Card.recoveries': card.recoveries,
    Slot: slot,
    Simulator: sim,
    SimStats: sim.stats,
    NbdServer: server,
    MmcsdError: new MmcsdError('NO_CARD', ''),
  };
  const types = released('types');
  for (const [name, object] of Object.entries(objects)) {
    t.deepEqual(
      types[name].filter((member) => object[member] === undefined),
      [],
      name,
    );
  }
});

test('an error keeps its arguments, its names and its JSON', (t) => {
  const error = new MmcsdError('DATA_CRC', 'text', { sector: 5 }, { cause: 'why' });
  t.true(error instanceof Error);
  t.like(error, { name: 'MmcsdError', evidence: { sector: 5 }, cause: 'why' });
  t.like(error.toJSON(), { code: 'DATA_CRC', message: 'text', sector: 5 });
  t.is(new MmcsdError('ABORTED', '').name, 'AbortError');
});
