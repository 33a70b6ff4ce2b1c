import { KIB } from '../../../common/quantity.js';
import { viewOf } from '../../../common/sectors.js';

export interface ExtCsdFields {
  readonly extCsdRev: number;
  /** Bit 0: 26 MHz. Bit 1: 52 MHz. */
  readonly deviceType: number;
  /** 0 on devices of up to 2 GB that keep their size in the CSD. */
  readonly secCount: number;
  /** The size of each of the two boot partitions. */
  readonly bootPartitionBytes: number;
  readonly rpmbBytes: number;
  readonly partitionConfig: number;
  /** What erased bits read as. */
  readonly erasedMemCont: number;
  readonly hcEraseGroupBytes: number;
  readonly eraseTimeoutMs: number;
  /** Reserve blocks: 1 normal, 2 warning, 3 urgent; 0 if the device does not say. */
  readonly preEol: number;
  /** Up to n × 10 % of the life is used; 11 means more than all of it, and 0 no figure. */
  readonly lifeTimeA: number;
  readonly lifeTimeB: number;
}

/** Byte indexes. */
export const EXT_CSD = {
  RPMB_SIZE_MULT: 168,
  PARTITION_CONFIG: 179,
  ERASED_MEM_CONT: 181,
  BUS_WIDTH: 183,
  HS_TIMING: 185,
  EXT_CSD_REV: 192,
  DEVICE_TYPE: 196,
  SEC_COUNT: 212,
  ERASE_TIMEOUT_MULT: 223,
  HC_ERASE_GRP_SIZE: 224,
  BOOT_SIZE_MULT: 226,
  PRE_EOL_INFO: 267,
  DEVICE_LIFE_TIME_EST_TYP_A: 268,
  DEVICE_LIFE_TIME_EST_TYP_B: 269,
} as const;

export function decodeExtCsd(extCsd: Uint8Array): ExtCsdFields {
  const view = viewOf(extCsd);
  const byte = (name: keyof typeof EXT_CSD): number => view.getUint8(EXT_CSD[name]);
  return {
    extCsdRev: byte('EXT_CSD_REV'),
    deviceType: byte('DEVICE_TYPE'),
    secCount: view.getUint32(EXT_CSD.SEC_COUNT, true),
    bootPartitionBytes: byte('BOOT_SIZE_MULT') * 128 * KIB,
    rpmbBytes: byte('RPMB_SIZE_MULT') * 128 * KIB,
    partitionConfig: byte('PARTITION_CONFIG'),
    erasedMemCont: byte('ERASED_MEM_CONT') & 1,
    hcEraseGroupBytes: byte('HC_ERASE_GRP_SIZE') * 512 * KIB,
    eraseTimeoutMs: byte('ERASE_TIMEOUT_MULT') * 300,
    preEol: byte('PRE_EOL_INFO'),
    lifeTimeA: byte('DEVICE_LIFE_TIME_EST_TYP_A'),
    lifeTimeB: byte('DEVICE_LIFE_TIME_EST_TYP_B'),
  };
}
