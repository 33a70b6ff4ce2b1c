import { decodeLatin1 } from '../../../common/text.js';
import { bits, type Field } from './bits.js';

/** Who made a card, and when. */
export interface CidFields {
  readonly manufacturerId: number;
  /** Absent on MMC 1.x. */
  readonly oemId?: number;
  /** The card's own bytes, which may not be printable. */
  readonly productName: string;
  readonly revision: number;
  readonly serial: number;
  /** The date as it is stored. */
  readonly mdt: number;
  /** Absent for an eMMC without its EXT_CSD, which says where its years start. */
  readonly year?: number;
  /** 1 is January. */
  readonly month: number;
}

type Layout = Record<'MID' | 'PNM' | 'PRV' | 'PSN' | 'MDT', Field> & { OID?: Field };

// prettier-ignore
const LAYOUTS = {
  sd: { MID: [127, 120], OID: [119, 104], PNM: [103, 64], PRV: [63, 56], PSN: [55, 24], MDT: [19, 8] },
  mmc: { MID: [127, 120], OID: [119, 104], PNM: [103, 56], PRV: [55, 48], PSN: [47, 16], MDT: [15, 8] },
  mmc1: { MID: [127, 104], PNM: [103, 48], PRV: [47, 40], PSN: [39, 16], MDT: [15, 8] },
} as const satisfies Record<string, Layout>;

function identity(cid: Uint8Array, layout: Layout): Omit<CidFields, 'year' | 'month'> {
  const name = cid.subarray(15 - (layout.PNM[0] >> 3), 16 - (layout.PNM[1] >> 3));
  return {
    manufacturerId: bits(cid, layout.MID),
    ...(layout.OID && { oemId: bits(cid, layout.OID) }),
    productName: decodeLatin1(name).replace(/[ \0]+$/, ''),
    revision: bits(cid, layout.PRV),
    serial: bits(cid, layout.PSN),
    mdt: bits(cid, layout.MDT),
  };
}

export function decodeSdCid(cid: Uint8Array): CidFields {
  const fields = identity(cid, LAYOUTS.sd);
  return { ...fields, year: 2000 + (fields.mdt >> 4), month: fields.mdt & 0xf };
}

/** `extCsdRev` is 0 for a card that has no EXT_CSD, and undefined if it is not known. */
export function decodeMmcCid(cid: Uint8Array, specVers: number, extCsdRev?: number): CidFields {
  const fields = identity(cid, specVers < 2 ? LAYOUTS.mmc1 : LAYOUTS.mmc);
  const early = 1997 + (fields.mdt & 0xf);
  // The four-bit year started again in 2013.
  const year = early < 2010 && (extCsdRev ?? 0) >= 5 ? early + 16 : early;
  return { ...fields, ...(extCsdRev !== undefined && { year }), month: fields.mdt >> 4 };
}
