// Card descriptions and faults, in the `key=value` form that the model takes.
import { badInput } from '../common/errors.js';
import { encodeUtf8, toHex } from '../common/text.js';
import type { Rule } from './key-values.js';
import { flag, named, oneOf, range, record, refuse, scaled, whole } from './key-values.js';
import { EFFECTS, type Fault, PRESET_NAMES } from './types.js';

const VERSION = 1;
const MOST_FAULTS = 10_000;
const DAY_MS = 86_400_000;
const WORD = 0xffffffff;

function milliseconds(modelKey: string): Rule {
  return scaled(modelKey, 1000, DAY_MS);
}

const command: Rule = (value, path, modelKey) => {
  const name = typeof value === 'string' ? value.trim().toUpperCase() : '';
  return /^A?CMD([1-5]?\d|6[0-3])$/.test(name)
    ? [`${modelKey}=${name}`]
    : refuse(path, 'a name such as CMD18 or ACMD41', value);
};

/** Many hosts drop the CRC byte of a CID or CSD, and the model recomputes it anyway. */
function register(bytes: number, crc?: 'optional'): Rule {
  return (value, path, modelKey) => {
    const text = typeof value === 'string' ? value : '';
    let digits = text.replace(/(^|\s)0x/gi, '').replace(/[\s:]/g, '');
    if (crc && digits.length === 2 * bytes - 2) digits += '00';
    return digits.length === 2 * bytes && /^[\da-f]*$/i.test(digits)
      ? [`${modelKey}=${digits}`]
      : refuse(path, `a string of ${2 * bytes} hex digits`, value);
  };
}

const password: Rule = (value, path, modelKey) => {
  const bytes = typeof value === 'string' && value.length <= 16 ? encodeUtf8(value) : undefined;
  if (bytes?.length && bytes.length <= 16) return [`${modelKey}=${toHex(bytes)}`];
  throw badInput(`${path} must be a string of 1 to 16 bytes`);
};

const version: Rule = (value, path) => {
  if (typeof value === 'number' && value > VERSION) {
    const message = `${path} is ${value}, and this release reads version ${VERSION}; upgrade davinci-mmcsd`;
    throw badInput(message);
  }
  return value === VERSION ? [] : refuse(path, String(VERSION), value);
};

const faultKeys = record(
  {
    effect: oneOf(EFFECTS),
    command,
    argument: whole(0, WORD),
    direction: oneOf(['read', 'write']),
    sectors: range,
    aboveHz: whole(),
    width: oneOf([1, 4, 8]),
    fromMs: milliseconds('from-us'),
    untilMs: milliseconds('until-us'),
    afterCommand: command,
    at: oneOf(['command', 'block']),
    skip: whole(),
    every: whole(1),
    probability: scaled('per-million', 1e6, 1),
    seed: whole(),
    times: whole(),
    ms: milliseconds('us'),
    bits: whole(0, WORD),
    line: whole(0, 7),
    level: oneOf([0, 1]),
  } satisfies Record<keyof Fault, Rule>,
  { required: ['effect'] },
);

function checkedFault(value: unknown, path: string): string[] {
  const pairs = faultKeys(value, path, '');
  const { ms, bits } = value as Fault;
  if (pairs.includes('effect=slow-read')) milliseconds('us')(ms, `${path}.ms`, '');
  if (pairs.includes('effect=status')) whole(1, WORD)(bits, `${path}.bits`, '');
  return pairs;
}

const faults: Rule = (value, path) => {
  if (!Array.isArray(value) || value.length > MOST_FAULTS) {
    refuse(path, `a list of at most ${MOST_FAULTS} faults`, value);
  }
  return value.map((fault, index) => {
    const pairs = checkedFault(fault, `${path}[${index}]`);
    return `fault=${pairs.join(',').replaceAll('=', ':')}`;
  });
};

const card = record(
  {
    version,
    preset: oneOf(PRESET_NAMES),
    type: oneOf(['sd', 'mmc']),
    cid: register(16, 'optional'),
    csd: register(16, 'optional'),
    scr: register(8),
    ssr: register(64),
    ocr: register(4),
    extCsd: register(512),
    capacityBytes: named('capacity', whole(1)),
    serial: whole(0, WORD),
    timing: oneOf(['typical', 'ideal']),
    powerUpMs: milliseconds('power-up-us'),
    accessMs: milliseconds('access-us'),
    programMs: milliseconds('program-us'),
    resetsNeeded: whole(),
    readsAhead: flag,
    password,
    writeProtect: oneOf(['temporary', 'permanent']),
    wear: record({ preEol: whole(0, 255), lifeTimeA: whole(0, 255), lifeTimeB: whole(0, 255) }),
    fake: record(
      {
        kind: named('fake', oneOf(['wrap', 'discard'])),
        realBytes: whole(512),
        cacheBytes: whole(0, 256 * 2 ** 20),
      },
      { required: ['kind', 'realBytes'] },
    ),
    faults,
  },
  { ignoresOtherKeys: true },
);

/** Throws `BAD_INPUT`, naming the key under `path`, if the description is malformed. */
export function encodeCard(description: unknown, path: string): string {
  return card(description, path, '').join(' ');
}

export function encodeFault(fault: unknown): string {
  return checkedFault(fault, 'fault').join(' ');
}
