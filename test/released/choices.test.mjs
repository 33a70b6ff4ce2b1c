// Each released choice, preset, effect and key of a card description is taken at run time.
import test from 'ava';
import * as api from '../../dist/index.js';
import { scratch } from '../helpers/scratch.mjs';
import { MIB, simulate } from '../helpers/sim.mjs';
import { released } from './surface/list.mjs';

const TYPES = released('types');
const close = async (opening) => (await opening).close();
const opening =
  (make) =>
  (value, { path }) =>
    close(api.open({ sim: { file: path('other.img') }, ...make(value) }));
const modelling = (make) => (value) => close(new api.Simulator(make(value)));
const describing =
  (make) =>
  (value, { path }) =>
    close(new api.Simulator({ file: path(`${value}.img`), card: make(value) }));
const faulting =
  (key) =>
  (value, { sim }) =>
    sim.addFault({ effect: 'remove', ms: 1, bits: 1, [key]: value });

async function readFrom(sim, options) {
  const card = await api.open({ sim });
  await card.read(0, 1, options).finally(() => card.close());
}

// By the list's name for a union: a call that uses one of its members.
const CHOICES = {
  'OpenOptions.soc': opening((soc) => ({ soc })),
  'OpenOptions.mode': opening((mode) => ({ mode })),
  'OpenOptions.wait': opening((wait) => ({ wait })),
  'OpenOptions.width': opening((width) => ({ width, soc: 'da850' })),
  'FifoOptions.threshold': opening((threshold) => ({ fifo: { threshold } })),
  'FifoOptions.accessBytes': opening((accessBytes) => ({ fifo: { accessBytes } })),
  Partition: (partition, { path }) =>
    readFrom({ file: path('emmc.img'), card: 'emmc' }, { partition }),
  Framing: (framing, { path }) => readFrom({ file: path('mmc.img'), card: 'mmc' }, { framing }),
  'SimOptions.soc': modelling((soc) => ({ soc })),
  'SimOptions.boot': modelling((boot) => ({ boot })),
  'SimOptions.reading.base': modelling((base) => ({ reading: { base } })),
  'CardDescription.preset': describing((preset) => ({ preset })),
  'CardDescription.type': describing((type) => ({ type })),
  'CardDescription.timing': describing((timing) => ({ timing })),
  'CardDescription.writeProtect': describing((writeProtect) => ({ writeProtect })),
  'CardDescription.fake.kind': describing((kind) => ({ fake: { kind, realBytes: MIB } })),
  'Fault.effect': faulting('effect'),
  'Fault.direction': faulting('direction'),
  'Fault.width': faulting('width'),
  'Fault.at': faulting('at'),
  'Fault.level': faulting('level'),
};

for (const [name, call] of Object.entries(CHOICES)) {
  test(`${name} takes each of its choices`, async (t) => {
    const things = simulate(t);
    for (const choice of TYPES[name].map((entry) => entry.slice(1))) {
      await t.notThrowsAsync(
        async () => call(isNaN(choice) ? choice : Number(choice), things),
        choice,
      );
    }
  });
}

test('the model takes each reading and each of its switches', (t) => {
  for (const entry of TYPES['SimOptions.reading'].filter((each) => each !== 'base')) {
    const reading = entry.startsWith('=') ? entry.slice(1) : { [entry]: true };
    t.notThrows(() => new api.Simulator({ reading }).close(), entry);
  }
});

// A description's unknown keys are ignored, so only the refusal of a bad value shows a key is read.
test('each key of a card description is still read', (t) => {
  const file = scratch(t)('card.img');
  const cards = [
    ...TYPES.CardDescription.map((key) => [key, { [key]: [[]] }]),
    ...TYPES['CardDescription.wear'].map((key) => [key, { wear: { [key]: [[]] } }]),
  ];
  for (const [key, card] of cards) {
    t.throws(
      () => new api.Simulator({ file, card }),
      { code: 'BAD_INPUT', message: new RegExp(`\\.${key}`) },
      key,
    );
  }
});
