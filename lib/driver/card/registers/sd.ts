// The two registers that only SD cards have: the SCR and the SD Status.
import { KIB, MIB } from '../../../common/quantity.js';
import { bits, flag } from './bits.js';

export interface ScrFields {
  /** The SD_SPEC field. `sdVersion` also counts the later fields. */
  readonly sdSpec: number;
  readonly sdVersion: string;
  /** What erased bits read as. */
  readonly dataStatAfterErase: number;
  /** Bit 0: one line. Bit 2: four lines. */
  readonly busWidths: number;
}

export interface SdStatusFields {
  /** The least write speed that the card promises, in MB/s; 0 for none. */
  readonly speedClass: number;
  readonly uhsSpeedGrade: number;
  readonly videoClass: number;
  readonly applicationClass: number;
  /** The allocation unit; 0 if the card does not say. */
  readonly auBytes: number;
  /** Erasing `eraseSizeAu` units may take `eraseTimeoutS`, and any erase `eraseOffsetS` more. */
  readonly eraseSizeAu: number;
  readonly eraseTimeoutS: number;
  readonly eraseOffsetS: number;
}

const SCR = {
  SD_SPEC: [59, 56],
  DATA_STAT_AFTER_ERASE: [55, 55],
  SD_BUS_WIDTHS: [51, 48],
  SD_SPECX: [41, 38],
} as const;
const SD_SPEC3 = 47;
const SD_SPEC4 = 42;

const SD_STATUS = {
  SPEED_CLASS: [447, 440],
  AU_SIZE: [431, 428],
  ERASE_SIZE: [423, 408],
  ERASE_TIMEOUT: [407, 402],
  ERASE_OFFSET: [401, 400],
  UHS_SPEED_GRADE: [399, 396],
  VIDEO_SPEED_CLASS: [391, 384],
  APP_PERF_CLASS: [339, 336],
} as const;

function sdVersion(scr: Uint8Array): string {
  const later = bits(scr, SCR.SD_SPECX);
  if (!flag(scr, SD_SPEC3)) return ['1.0', '1.10'][bits(scr, SCR.SD_SPEC)] ?? '2.0';
  if (later > 0) return `${later + 4}.x`;
  return flag(scr, SD_SPEC4) ? '4.x' : '3.0';
}

export function decodeScr(scr: Uint8Array): ScrFields {
  return {
    sdSpec: bits(scr, SCR.SD_SPEC),
    sdVersion: sdVersion(scr),
    dataStatAfterErase: bits(scr, SCR.DATA_STAT_AFTER_ERASE),
    busWidths: bits(scr, SCR.SD_BUS_WIDTHS),
  };
}

function auBytes(code: number): number {
  if (code <= 10) return code && 8 * KIB * 2 ** code;
  return ([12, 16, 24, 32, 64][code - 11] ?? 0) * MIB;
}

export function decodeSdStatus(ssr: Uint8Array): SdStatusFields {
  return {
    speedClass: [0, 2, 4, 6, 10][bits(ssr, SD_STATUS.SPEED_CLASS)] ?? 0,
    uhsSpeedGrade: bits(ssr, SD_STATUS.UHS_SPEED_GRADE),
    videoClass: bits(ssr, SD_STATUS.VIDEO_SPEED_CLASS),
    applicationClass: bits(ssr, SD_STATUS.APP_PERF_CLASS),
    auBytes: auBytes(bits(ssr, SD_STATUS.AU_SIZE)),
    eraseSizeAu: bits(ssr, SD_STATUS.ERASE_SIZE),
    eraseTimeoutS: bits(ssr, SD_STATUS.ERASE_TIMEOUT),
    eraseOffsetS: bits(ssr, SD_STATUS.ERASE_OFFSET),
  };
}
