import { refuseArgument } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { printable } from '../../../common/text.js';
import { type CidFields, decodeMmcCid, decodeSdCid } from './cid.js';
import { type CardType, type CsdFields, decodeCsd, smallCapacity } from './csd.js';
import { decodeExtCsd, type ExtCsdFields } from './ext-csd.js';
import { decodeScr, decodeSdStatus, type ScrFields, type SdStatusFields } from './sd.js';

const REGISTERS = {
  cid: { title: 'CID', bytes: 16, types: ['sd', 'mmc'] },
  csd: { title: 'CSD', bytes: 16, types: ['sd', 'mmc'] },
  scr: { title: 'SCR', bytes: 8, types: ['sd'] },
  ssr: { title: 'SD Status', bytes: 64, types: ['sd'] },
  extCsd: { title: 'EXT_CSD', bytes: 512, types: ['mmc'] },
};

export type RegisterName = keyof typeof REGISTERS;

/** Registers as hex or bytes: most significant byte first, but EXT_CSD from byte 0. */
export type RegisterDump = { readonly type: CardType } & {
  readonly [name in RegisterName]?: string | Uint8Array;
};

/** The fields of whichever registers were given. */
export type DecodedRegisters = { readonly type: CardType } & Partial<
  CidFields & CsdFields & ScrFields & SdStatusFields & ExtCsdFields
>;

/** Takes hex as tools print it: in either case, with `0x`, spaces, colons or commas. */
function fromHex(text: string, title: string): Uint8Array {
  const digits = text.replace(/\b0x/gi, '').replace(/[\s:,_-]/g, '');
  const stray = /[^0-9a-f]/iu.exec(digits)?.[0];
  if (stray) refuseArgument(`the ${title} holds "${printable(stray)}"; give it as hex digits`);
  if (digits.length % 2)
    refuseArgument(`the ${title} has an odd number of hex digits; check that none was lost`);
  return Uint8Array.from(digits.match(/../g) ?? [], (pair) => parseInt(pair, 16));
}

function register(dump: RegisterDump, name: RegisterName): Uint8Array | undefined {
  const given: unknown = dump[name];
  if (given === undefined) return undefined;
  const { title, bytes, types } = REGISTERS[name];
  if (!types.includes(dump.type))
    refuseArgument(`a card of type ${dump.type} has no ${title}; check the type`);
  const value = typeof given === 'string' ? fromHex(given, title) : given;
  if (!(value instanceof Uint8Array))
    refuseArgument(`the ${title} must be a hex string or a Uint8Array`);
  // Many hosts drop the CRC byte of a CID or CSD.
  if (bytes === 16 && value.length === 15) return Uint8Array.of(...value, 0);
  if (value.length === bytes) return value;
  return refuseArgument(`the ${title} has ${2 * value.length} hex digits; give all ${2 * bytes}`);
}

function decodeMmc(
  cid?: Uint8Array,
  csd?: Uint8Array,
  extCsd?: Uint8Array,
): Omit<DecodedRegisters, 'type'> {
  const fields = { ...(csd && decodeCsd('mmc', csd)), ...(extCsd && decodeExtCsd(extCsd)) };
  // A card that has its size in the CSD was made before the year code started again.
  const extCsdRev = fields.extCsdRev ?? (fields.capacityBytes === undefined ? undefined : 0);
  if (fields.secCount) fields.capacityBytes ??= fields.secCount * SECTOR_BYTES;
  else if (csd && extCsd) fields.capacityBytes ??= smallCapacity(csd);
  return { ...(cid && decodeMmcCid(cid, fields.specVers ?? 4, extCsdRev)), ...fields };
}

/** Decodes register dumps without a card. Throws `BAD_ARGUMENT` for a malformed one. */
export function decodeRegisters(dump: RegisterDump): DecodedRegisters {
  const type = (dump as Partial<RegisterDump> | undefined)?.type;
  if (type !== 'sd' && type !== 'mmc')
    refuseArgument('the type of card is missing or unknown; give sd or mmc');
  const [cid, csd, scr, ssr, extCsd] = (Object.keys(REGISTERS) as RegisterName[]).map((name) =>
    register(dump, name),
  );
  if (type === 'mmc') return { type, ...decodeMmc(cid, csd, extCsd) };
  return {
    type,
    ...(cid && decodeSdCid(cid)),
    ...(csd && decodeCsd(type, csd)),
    ...(scr && decodeScr(scr)),
    ...(ssr && decodeSdStatus(ssr)),
  };
}
