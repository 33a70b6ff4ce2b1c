import { SOC_NAMES } from '../driver/soc/board.js';
import * as keyValues from './key-values.js';
import { READING_NAMES, READING_SWITCHES, type SimOptions } from './types.js';

const { flag, named, oneOf, range, record, refuse, checkedOnly, whole } = keyValues;

const LARGEST_DMA_BYTES = 256 * 2 ** 20;

const readingName = named('reading', oneOf(READING_NAMES));
const readingSwitches = record({
  base: readingName,
  ...Object.fromEntries(READING_SWITCHES.map((name) => [name, flag])),
});

const reading: keyValues.Rule = (value, ...rest) =>
  (keyValues.isRecord(value) ? readingSwitches : readingName)(value, ...rest);

const checkedOnInsertion: keyValues.Rule = () => [];

const dmaBytes: keyValues.Rule = (value, path, modelKey) =>
  typeof value === 'number' && value % 4 !== 0
    ? refuse(path, 'a multiple of 4', value)
    : whole(0, LARGEST_DMA_BYTES)(value, path, modelKey);

const options = record({
  file: checkedOnInsertion,
  card: checkedOnInsertion,
  soc: oneOf(SOC_NAMES),
  slot: whole(0, 1),
  reading,
  uio: checkedOnly(flag),
  dmaBytes: checkedOnly(dmaBytes),
  dat3PullDown: flag,
  realTime: checkedOnly(flag),
  boot: oneOf(['linux', 'ready', 'cold']),
  pins: flag,
  pllm: whole(1, 1023),
  postdiv: whole(1, 32),
  completionsTaken: flag,
  dmaLatencyUs: whole(0, 10e6),
  linkSets: range,
} satisfies Record<keyof SimOptions, keyValues.Rule>);

/** Checks a simulator's options, apart from its card, and gives the model's settings. */
export function encodeSettings(given: SimOptions): string {
  return [...options(given, 'sim', ''), 'own-channels=1'].join(' ');
}
