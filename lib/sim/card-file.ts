import { readFileSync, statSync } from 'node:fs';
import { badInput, fileError } from '../common/errors.js';
import { parseJson, printable } from '../common/text.js';
import { encodeCard } from './description.js';
import { PRESET_NAMES } from './types.js';

const LARGEST_BYTES = 2 ** 20;

function readDescription(path: string, name: string): Uint8Array {
  try {
    const status = statSync(path, { throwIfNoEntry: false });
    if (!status) {
      const message = `${name} is neither a preset (${PRESET_NAMES.join(', ')}) nor a file; check the name`;
      throw badInput(message);
    }
    if (!status.isFile() || status.size > LARGEST_BYTES)
      throw badInput(`${name} is no card description; give a JSON file of at most 1 MiB`);
    return readFileSync(path);
  } catch (cause) {
    throw fileError('cannot read', name, cause);
  }
}

/** A preset's name, a description or its path, as a card description in `key=value` form. */
export function resolveCard(card: unknown): string {
  if (typeof card !== 'string') return encodeCard(card ?? {}, 'card');
  const preset = PRESET_NAMES.find((name) => name === card.toLowerCase());
  if (preset) return encodeCard({ preset }, 'card');
  const name = printable(card);
  return encodeCard(parseJson(readDescription(card, name), name), `${name}: card`);
}
