// What the campaign throws at the driver. Faults that no driver can see (a card that drops a write
// or flips a bit under a good CRC) are left to verification, and are not among them.

export function seededRandom(seed) {
  let state = seed;
  const next = () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  };
  const below = (limit) => Math.floor(next() * limit);
  return { below, chance: (share) => next() < share, pick: (list) => list[below(list.length)] };
}

const AT_COMMANDS = ['no-response', 'command-crc', 'lost-response', 'response-crc'];
const AT_BLOCKS = [
  'data-crc',
  'data-crc',
  'data-timeout',
  'stuck-line',
  'hang',
  'ecc-failed',
  'write-error',
];
const CARD_ERROR_BITS = [1 << 19, 1 << 20, 1 << 21];

/** `isMild` marks a fault that passes by itself, so that the operation has to succeed. */
export function randomFault(random, { sector, count }) {
  const { below, pick } = random;
  const atCommand = () => ({ effect: pick(AT_COMMANDS), skip: below(4) });
  const atBlock = () => ({ effect: pick(AT_BLOCKS), skip: below(count) });
  const bad = sector + below(count);
  const mild = [
    () => ({ ...atCommand(), times: 1 + below(2) }),
    () => ({ ...atBlock(), times: 1 + below(2) }),
    () => ({ ...atBlock(), times: 1 + below(2) }),
    () => ({ effect: 'status', bits: pick(CARD_ERROR_BITS), skip: below(3), times: 1 }),
    () => ({ effect: 'busy', ms: pick([5, 300, 3000, 5000]), skip: below(count), times: 1 }),
    () => ({ effect: 'slow-read', ms: pick([5, 200, 400]), skip: below(count), times: 1 }),
    () => ({ effect: 'reset', at: pick(['command', 'block']), skip: below(3), times: 1 }),
  ];
  const harsh = [
    () => ({ ...atCommand(), times: 3 + below(40) }),
    () => ({ ...atBlock(), times: 3 + below(20) }),
    () => ({
      effect: pick([...AT_COMMANDS, 'data-crc']),
      probability: pick([0.05, 0.3]),
      seed: below(1e6),
    }),
    () => ({ effect: pick(AT_BLOCKS), sectors: [bad, bad + below(3)] }),
    () => ({ effect: pick(['data-crc', 'response-crc']), aboveHz: pick([13e6, 25e6]) }),
    () => ({ effect: 'stuck-line', line: 1 + below(3) }),
    () => ({ effect: 'busy', skip: below(count), times: 1 }),
    () => ({ effect: pick(['remove', 'die']), at: 'command', skip: below(4) }),
    () => ({ effect: pick(['remove', 'die']), at: 'block', skip: below(count) }),
  ];
  const isMild = random.chance(0.7);
  return { fault: pick(isMild ? mild : harsh)(), isMild };
}
