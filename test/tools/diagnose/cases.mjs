// Seeded field cases: each kind of trouble, written in the many ways that a description allows.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { diagnose } from '../../../dist/index.js';
import { pattern } from '../../helpers/scratch.mjs';

const BYTES = 4 * 2 ** 20;
const SECTORS = BYTES / 512;
const WIDE = ['sd1', 'sdsc', 'sdhc', 'mmc4', 'emmc'];
const SOCS = ['dm644x', 'dm355', 'dm365', 'da830', 'da850'];
const BLOCK_ERRORS = ['data-crc', 'data-timeout'];
const COMMAND_ERRORS = ['response-crc', 'no-response', 'command-crc', 'lost-response'];
const TIES = [{}, { direction: 'read' }, { command: 'CMD18' }, { command: 'CMD17' }];

function dice(seed) {
  const words = new Uint32Array(pattern(4096, seed).buffer);
  let at = 8;
  const below = (count) => (words[at++] >>> 4) % count;
  const pick = (choices) => choices[below(choices.length)];
  const sectors = (most) => {
    const first = below(SECTORS - most);
    return [first, first + below(most)];
  };
  const often = () =>
    pick([{}, {}, { every: 2 + below(12) }, { probability: 0.05 + below(50) / 100, seed }]);
  return { below, pick, sectors, often };
}

const faulty = (...faults) => ({ faults });

/** By name: the right verdict, the finding that gives it, and a maker of descriptions. */
export const KINDS = {
  healthy: ['healthy', undefined, (d) => ({ preset: d.pick([...WIDE, 'mmc']) })],
  'healthy, with quirks': [
    'healthy',
    undefined,
    (d) => ({ powerUpMs: d.below(2500), resetsNeeded: d.below(4), accessMs: d.below(5) }),
  ],
  'a passing glitch': [
    'healthy',
    undefined,
    (d) =>
      faulty({
        effect: d.pick([...BLOCK_ERRORS, ...COMMAND_ERRORS, 'reset', 'corrupt']),
        ...d.pick([...TIES, { sectors: d.sectors(200) }, { aboveHz: 20e6 }]),
        skip: d.pick([0, d.below(40), d.below(4000)]),
        times: 1 + d.below(3),
      }),
  ],
  'a passing spell': [
    'healthy',
    undefined,
    (d) => faulty({ effect: d.pick(BLOCK_ERRORS), ...d.pick(TIES), untilMs: 500 + d.below(2000) }),
  ],
  'one late read': [
    'healthy',
    undefined,
    (d) => faulty({ effect: 'slow-read', ms: 50 + d.below(400), skip: d.below(4000), times: 1 }),
  ],
  'bad sectors': [
    'card',
    'bad-sectors',
    (d) =>
      faulty({
        effect: d.pick([...BLOCK_ERRORS, 'ecc-failed']),
        sectors: d.sectors(d.pick([1, 4, 100, 1500])),
        ...d.pick(TIES.slice(0, 3)),
      }),
  ],
  'weak sectors': [
    'card',
    'bad-sectors',
    (d) => {
      const [first] = d.sectors(50);
      const effect = d.pick([...BLOCK_ERRORS, 'ecc-failed']);
      return faulty({ effect, sectors: [first, first + 8 + d.below(40)], every: 2 + d.below(6) });
    },
  ],
  'a weak first sector': [
    'card',
    'bad-sectors',
    (d) =>
      faulty({
        effect: d.pick(BLOCK_ERRORS),
        sectors: [0, d.below(3)],
        ...d.pick([{ command: 'CMD17' }, { every: 3 }]),
      }),
  ],
  slow: [
    'card',
    'slow',
    (d) =>
      d.pick([
        { accessMs: 20 + d.below(200) },
        { accessMs: 300 + d.below(400) },
        faulty({ effect: 'slow-read', ms: 2 + d.below(60) }),
        faulty({ effect: 'slow-read', ms: 120 + d.below(100), sectors: d.sectors(20) }),
      ]),
  ],
  'marginal clock': [
    'bus',
    'marginal-bus',
    (d) =>
      faulty({
        effect: d.pick(BLOCK_ERRORS),
        aboveHz: d.pick([1e6, 10e6, 13e6, 15e6]),
        ...d.pick([{}, { width: 4 }]),
        ...d.pick(TIES),
        ...d.often(),
      }),
  ],
  'marginal clock, on commands': [
    'bus',
    'marginal-bus',
    (d) =>
      faulty({
        effect: d.pick(COMMAND_ERRORS),
        aboveHz: d.pick([1e6, 10e6, 15e6]),
        ...d.pick(TIES),
        ...d.often(),
      }),
  ],
  'marginal clock, rarely': [
    'bus',
    'marginal-bus',
    (d) => faulty({ effect: d.pick(BLOCK_ERRORS), aboveHz: 15e6, every: 100 + d.below(1500) }),
  ],
  'dead data line': [
    'bus',
    'data-line',
    (d) =>
      faulty(
        d.pick([
          { effect: 'stuck-line', line: 1 + d.below(3), level: 1 },
          { effect: d.pick(BLOCK_ERRORS), width: 4, ...d.pick(TIES) },
        ]),
      ),
  ],
  'data line stuck low': [
    'bus',
    'data-line',
    (d) => faulty({ effect: 'stuck-line', line: 1 + d.below(3), level: 0 }),
  ],
  'dead DAT0': [
    'bus',
    'data-line',
    (d) => faulty(d.pick([{ effect: 'stuck-line', line: 0 }, { effect: 'data-crc' }])),
  ],
  noise: [
    'bus',
    'noisy-bus',
    (d) =>
      faulty({
        effect: d.pick(['data-crc', 'response-crc', 'command-crc']),
        every: 60 + d.below(40),
      }),
  ],
  'empty slot': [
    'slot',
    'no-card',
    (d) => d.pick([undefined, faulty({ effect: 'no-response' }), faulty({ effect: 'remove' })]),
  ],
  'poor supply': [
    'slot',
    'supply',
    (d) =>
      d.pick([
        { preset: 'sdhc', ...faulty({ command: 'ACMD41', effect: 'all-ones' }) },
        faulty({ effect: 'reset', command: 'CMD18', every: 3 + d.below(10) }),
      ]),
  ],
  locked: ['card', 'locked', () => ({ password: 'secret' })],
  'worn out': [
    'card',
    'worn-out',
    (d) => ({ preset: 'emmc', wear: d.pick([{ preEol: 3 }, { lifeTimeB: 11 }]) }),
  ],
  dying: [
    'card',
    'failing',
    (d) =>
      faulty(
        d.pick([
          { effect: d.pick(['data-timeout', 'ecc-failed']), sectors: [0, SECTORS], ...d.often() },
          { effect: d.pick(['data-timeout', 'no-response']), command: 'CMD18', ...d.often() },
          { effect: 'data-crc', sectors: [0, SECTORS] },
          { effect: 'data-timeout', skip: 2500 + d.below(4000) },
        ]),
      ),
  ],
  'dies under test': [
    'card',
    'fell-silent',
    (d) =>
      faulty({
        effect: 'die',
        ...d.pick([{ at: 'block', skip: d.below(5000) }, { afterCommand: 'CMD7' }]),
      }),
  ],
  'never starts': ['card', 'no-start', () => ({ powerUpMs: 60_000 })],
};

function makeCase(kind, seed) {
  const d = dice(seed * 101 + Object.keys(KINDS).indexOf(kind));
  const [verdict, finding, make] = KINDS[kind];
  const board = { soc: d.pick(SOCS), reading: d.pick(['linux', 'sticky', 'quirky']) };
  const usual = { preset: d.pick(WIDE), timing: d.pick(['typical', 'ideal']) };
  const own = make(d);
  const card = own && { ...usual, capacityBytes: BYTES, ...own };
  // Nothing that a blank MMC can be made to send is sure to show a line that is stuck low.
  const isBlank = !d.below(3) && !['mmc4', 'emmc'].includes(card?.preset);
  return { verdict, finding, card, board, mode: d.pick(['dma', 'dma', 'pio']), isBlank };
}

function digest(file) {
  return existsSync(file) && createHash('sha1').update(readFileSync(file)).digest('hex');
}

export async function checkCase(t, kind, seed, path) {
  const { verdict, finding, card, board, mode, isBlank } = makeCase(kind, seed);
  const file = path('card.img');
  if (card) writeFileSync(file, isBlank ? new Uint8Array(BYTES) : pattern(BYTES));
  const before = digest(file);
  const diagnosis = await diagnose({ sim: { ...board, ...(card && { file, card }) }, mode });
  const story = `${JSON.stringify(card)}: ${diagnosis.summary}`;
  t.is(diagnosis.verdict, verdict, story);
  t.deepEqual(
    diagnosis.findings.filter(({ blames }) => blames).map(({ id }) => id),
    finding ? [finding] : [],
    story,
  );
  t.is(digest(file), before);
  return { diagnosis, board };
}
