import { closeSync, openSync, readSync } from 'node:fs';
import { open, Simulator } from '../../dist/index.js';
import { scratch } from './scratch.mjs';

export const MIB = 2 ** 20;

export const MODES = [
  { mode: 'dma', wait: 'irq' },
  { mode: 'dma', wait: 'poll' },
  { mode: 'pio', wait: 'irq' },
  { mode: 'pio', wait: 'poll' },
];

/** What a card's file holds, read behind the driver's back. */
export function stored(file, sector, count) {
  const bytes = new Uint8Array(count * 512);
  const fd = openSync(file, 'r');
  readSync(fd, bytes, 0, bytes.length, sector * 512);
  closeSync(fd);
  return bytes;
}

/**
 * A simulated board with a card in it: by default a small, ideal SDHC. Closing it at the end of the
 * test throws any driver error that the model has seen.
 */
export function simulate(t, description = {}, board = {}) {
  const path = scratch(t);
  const file = path('card.img');
  const small = description.type ? {} : { preset: 'sdhc', capacityBytes: 32 * MIB };
  const card = { ...small, timing: 'ideal', ...description };
  const sim = new Simulator({ file, card, ...board });
  t.teardown(() => sim.close());
  return { sim, file, path };
}

/** `simulate`, with the card open and its steps of recovery collected in `steps`. */
export async function openSimulated(t, description, { board, ...options } = {}) {
  const { sim, file, path } = simulate(t, description, board);
  const steps = [];
  const recovery = ({ step }) => steps.push(step);
  const card = await open({ sim, on: { recovery }, ...options });
  t.teardown(() => card.close());
  return { card, sim, file, path, steps };
}
