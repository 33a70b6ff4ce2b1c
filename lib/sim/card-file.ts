import { readFileSync, statSync } from 'node:fs';
import { fileError, MmcsdError } from '../common/errors.js';
import { parseJson, printable } from '../common/text.js';
import { cardWords } from './description.js';
import { PRESET_NAMES } from './types.js';

const LARGEST_BYTES = 2 ** 20;

function readDescription(path: string, name: string): Uint8Array {
  try {
    const status = statSync(path, { throwIfNoEntry: false });
    if (!status) {
      const message = `${name} is neither a preset (${PRESET_NAMES.join(', ')}) nor a file; check the name`;
      throw new MmcsdError('BAD_INPUT', message);
    }
    if (!status.isFile() || status.size > LARGEST_BYTES) {
      const message = `${name} is no card description; give a JSON file of at most 1 MiB`;
      throw new MmcsdError('BAD_INPUT', message);
    }
    return readFileSync(path);
  } catch (cause) {
    throw fileError('cannot read', name, cause);
  }
}

/** The model's words for a preset's name, the path of a description, or a description. */
export function resolveCard(card: unknown): string {
  if (typeof card !== 'string') return cardWords(card ?? {}, 'card');
  const preset = PRESET_NAMES.find((name) => name === card.toLowerCase());
  if (preset) return cardWords({ preset }, 'card');
  const name = printable(card);
  return cardWords(parseJson(readDescription(card, name), name), `${name}: card`);
}
