import { KIB, SECTOR_BYTES } from '../../../common/quantity.js';
import { bits, flag } from './bits.js';

export type CardType = 'sd' | 'mmc';

/** A card's size, speed and abilities. */
export interface CsdFields {
  readonly csdStructure: number;
  /** MMC only. */
  readonly specVers?: number;
  /** Absent where the CSD does not hold it: in a large eMMC, or in a layout that is not known. */
  readonly capacityBytes?: number;
  readonly cSize: number;
  /** Absent in SD's second layout. */
  readonly cSizeMult?: number;
  /** Only a factor of the capacity. Transfers always use 512 bytes. */
  readonly readBlockBytes: number;
  /** The top clock at default speed; 0 if the code is reserved. */
  readonly tranSpeedHz: number;
  /** The read access time is `taacNs` plus `nsacClocks`. */
  readonly taacNs: number;
  readonly nsacClocks: number;
  /** Bit n is set if the card has command class n. */
  readonly commandClasses: number;
  /** The least that one erase command clears. */
  readonly eraseGroupBytes: number;
  readonly writesPartialBlocks: boolean;
  readonly permanentWriteProtect: boolean;
  readonly temporaryWriteProtect: boolean;
}

const CSD = {
  CSD_STRUCTURE: [127, 126],
  SPEC_VERS: [125, 122],
  TAAC: [119, 112],
  NSAC: [111, 104],
  TRAN_SPEED: [103, 96],
  CCC: [95, 84],
  READ_BL_LEN: [83, 80],
  C_SIZE: [73, 62],
  C_SIZE_V2: [69, 48],
  C_SIZE_MULT: [49, 47],
  ERASE_GRP_SIZE: [46, 42],
  SECTOR_SIZE: [45, 39],
  ERASE_GRP_MULT: [41, 37],
  WRITE_BL_LEN: [25, 22],
} as const;
const ERASE_BLK_EN = 46;
const WRITE_BL_PARTIAL = 21;
const PERM_WRITE_PROTECT = 13;
export const TMP_WRITE_PROTECT = 12;

/** Bits of `commandClasses`. */
export const CLASS = {
  STREAM_READ: 1 << 1,
  STREAM_WRITE: 1 << 3,
  ERASE: 1 << 5,
  LOCK: 1 << 7,
  SWITCH: 1 << 10,
} as const;

const TENTHS = [0, 10, 12, 13, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 70, 80];
const MMC_SPEED_TENTHS = TENTHS.with(6, 26).with(11, 52);

function tenths(code: number, mantissas: readonly number[]): number {
  return (mantissas[(code >> 3) & 0xf] ?? 0) * 10 ** (code & 7);
}

/** The size by the first layout's formula, which is wrong for an MMC above 2 GB. */
export function smallCapacity(csd: Uint8Array): number {
  const shift = bits(csd, CSD.C_SIZE_MULT) + 2 + bits(csd, CSD.READ_BL_LEN);
  return (bits(csd, CSD.C_SIZE) + 1) * 2 ** shift;
}

function size(
  type: CardType,
  csd: Uint8Array,
): Pick<CsdFields, 'cSize' | 'cSizeMult' | 'capacityBytes'> {
  const structure = bits(csd, CSD.CSD_STRUCTURE);
  if (type === 'sd' && structure > 0) {
    const cSize = bits(csd, CSD.C_SIZE_V2);
    return structure === 1 ? { cSize, capacityBytes: (cSize + 1) * 512 * KIB } : { cSize };
  }
  const fields = { cSize: bits(csd, CSD.C_SIZE), cSizeMult: bits(csd, CSD.C_SIZE_MULT) };
  const isPlaceholder = type === 'mmc' && fields.cSize === 0xfff && bits(csd, CSD.SPEC_VERS) >= 4;
  return isPlaceholder ? fields : { ...fields, capacityBytes: smallCapacity(csd) };
}

function eraseGroupBytes(type: CardType, csd: Uint8Array): number {
  const writeBlock = Math.max(2 ** bits(csd, CSD.WRITE_BL_LEN), SECTOR_BYTES);
  if (type === 'mmc') {
    return (bits(csd, CSD.ERASE_GRP_SIZE) + 1) * (bits(csd, CSD.ERASE_GRP_MULT) + 1) * writeBlock;
  }
  return flag(csd, ERASE_BLK_EN) ? SECTOR_BYTES : (bits(csd, CSD.SECTOR_SIZE) + 1) * writeBlock;
}

export function decodeCsd(type: CardType, csd: Uint8Array): CsdFields {
  return {
    csdStructure: bits(csd, CSD.CSD_STRUCTURE),
    ...(type === 'mmc' && { specVers: bits(csd, CSD.SPEC_VERS) }),
    ...size(type, csd),
    readBlockBytes: 2 ** bits(csd, CSD.READ_BL_LEN),
    tranSpeedHz: tenths(bits(csd, CSD.TRAN_SPEED), type === 'sd' ? TENTHS : MMC_SPEED_TENTHS) * 1e4,
    taacNs: tenths(bits(csd, CSD.TAAC), TENTHS) / 10,
    nsacClocks: bits(csd, CSD.NSAC) * 100,
    commandClasses: bits(csd, CSD.CCC),
    eraseGroupBytes: eraseGroupBytes(type, csd),
    writesPartialBlocks: flag(csd, WRITE_BL_PARTIAL),
    permanentWriteProtect: flag(csd, PERM_WRITE_PROTECT),
    temporaryWriteProtect: flag(csd, TMP_WRITE_PROTECT),
  };
}
