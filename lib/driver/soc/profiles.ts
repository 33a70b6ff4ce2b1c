// One row of data for each chip family. The figures are those that Linux and U-Boot use.
import { refuseArgument } from '../../common/errors.js';
import type { SocName } from './board.js';

/** Bits to set in a register of the system module: [offset, mask, value]. */
export type PinSetting = readonly [number, number, number];

export interface SlotProfile {
  readonly base: number;
  readonly edmaBase: number;
  readonly rxChannel: number;
  readonly txChannel: number;
  readonly pscBase: number;
  readonly module: number;
  /** EDMA3's channel controller, then its transfer controllers. */
  readonly edmaModules: readonly [number, ...number[]];
  /** Offset of the PLLDIVn that gives the function clock. */
  readonly pllDivider: number;
  readonly pins: readonly PinSetting[];
  /** Where only the kernel can set them: the slot's pins, as its pin controller counts them. */
  readonly kernelPins?: readonly number[];
}

export interface PllProfile {
  readonly base: number;
  readonly referenceHz: number;
  /** Absent where the PREDIV register decides. */
  readonly fixedPrediv?: number;
  readonly multiplier: (PLLM: number) => number;
  /** The kernel reprograms it when it changes the CPU's frequency. */
  readonly isScaled?: boolean;
}

export interface SocProfile {
  readonly title: string;
  /** Matches the Hardware line of /proc/cpuinfo, or an entry of the device tree's `compatible`. */
  readonly knownAs: RegExp;
  readonly controllerVersion: 1 | 2;
  readonly dataTimeoutBits: number;
  readonly hasDiv4: boolean;
  readonly ddr: { readonly start: number; readonly end: number };
  readonly pll: PllProfile;
  /** Absent on DA8xx, whose system module needs a privileged CPU mode. */
  readonly system?: { readonly base: number; readonly partNumber: number };
  readonly slots: readonly SlotProfile[];
}

const PINMUX0 = 0x00;
const PINMUX1 = 0x04;
const PINMUX3 = 0x0c;
const PINMUX4 = 0x10;
const EVTMUX = 0x1c;
const VDD3P3V_PWDN = 0x48;
const PUPDCTL1 = 0x7c;

const PLLDIV2 = 0x11c;
const PLLDIV4 = 0x160;
const PLLDIV5 = 0x164;
const PLLDIV8 = 0x170;

const DM_SYSTEM = 0x01c40000;
const DM_PLL = 0x01c40800;
const DM_DDR = { start: 0x80000000, end: 0x90000000 };
const DM_SHARED = { edmaBase: 0x01c00000, pscBase: 0x01c41000, edmaModules: [2, 3, 4] } as const;
const DM_SLOT0 = { ...DM_SHARED, rxChannel: 26, txChannel: 27, module: 15 };
const DM_SLOT1 = { ...DM_SHARED, rxChannel: 30, txChannel: 31, module: 7 };

const DM365_EDMA_MODULES = [0, 1, 2, 3, 4] as const;

const DA8XX = {
  controllerVersion: 2,
  ddr: { start: 0xc0000000, end: 0xe0000000 },
  pll: {
    base: 0x01c11000,
    referenceHz: 24e6,
    multiplier: (PLLM: number) => (PLLM & 0x1f) + 1,
    isScaled: true,
  },
} as const;
const DA8XX_SLOT0: SlotProfile = {
  base: 0x01c40000,
  edmaBase: 0x01c00000,
  rxChannel: 16,
  txChannel: 17,
  pscBase: 0x01c10000,
  module: 5,
  edmaModules: [0, 1, 2],
  pllDivider: PLLDIV2,
  pins: [],
};

export const PROFILES: Readonly<Record<SocName, SocProfile>> = {
  dm644x: {
    title: 'DM644x',
    knownAs: /\bDM(644[x\d]|357)\b|Neuros OSD( ?2| 644x)|Lyrtech SFFSDR/i,
    controllerVersion: 1,
    dataTimeoutBits: 21,
    hasDiv4: false,
    ddr: DM_DDR,
    pll: {
      base: DM_PLL,
      referenceHz: 27e6,
      fixedPrediv: 1,
      multiplier: (PLLM) => (PLLM & 0x1f) + 1,
    },
    system: { base: DM_SYSTEM, partNumber: 0xb700 },
    slots: [
      {
        ...DM_SLOT0,
        base: 0x01e10000,
        pllDivider: PLLDIV5,
        pins: [
          [VDD3P3V_PWDN, 0xffffffff, 0],
          [PINMUX1, 1 << 9, 0],
        ],
      },
    ],
  },
  dm355: {
    title: 'DM355',
    knownAs: /\bDM355\b/i,
    controllerVersion: 1,
    dataTimeoutBits: 21,
    hasDiv4: false,
    ddr: DM_DDR,
    pll: {
      base: DM_PLL,
      referenceHz: 24e6,
      fixedPrediv: 8,
      multiplier: (PLLM) => (PLLM & 0xff) + 1,
    },
    system: { base: DM_SYSTEM, partNumber: 0xb73b },
    slots: [
      {
        ...DM_SLOT0,
        base: 0x01e11000,
        pllDivider: PLLDIV2,
        pins: [
          [PINMUX4, 1 << 2, 0],
          [EVTMUX, 1 << 2, 0],
        ],
      },
      { ...DM_SLOT1, base: 0x01e00000, pllDivider: PLLDIV2, pins: [[PINMUX3, 0xffc0, 0x55c0]] },
    ],
  },
  dm365: {
    title: 'DM365/DM368',
    knownAs: /\bDM36[58x]\b/i,
    controllerVersion: 2,
    dataTimeoutBits: 21,
    hasDiv4: false,
    ddr: DM_DDR,
    pll: { base: DM_PLL, referenceHz: 24e6, multiplier: (PLLM) => 2 * (PLLM & 0x3ff) },
    system: { base: DM_SYSTEM, partNumber: 0xb83e },
    slots: [
      {
        ...DM_SLOT0,
        base: 0x01d11000,
        edmaModules: DM365_EDMA_MODULES,
        pllDivider: PLLDIV8,
        pins: [[PINMUX0, 1 << 24, 0]],
      },
      {
        ...DM_SLOT1,
        base: 0x01d00000,
        edmaModules: DM365_EDMA_MODULES,
        pllDivider: PLLDIV4,
        pins: [
          [PINMUX0, 0x30000, 0x10000],
          [PINMUX4, 0xffc00000, 0x55400000],
          [PUPDCTL1, 0xfc0, 0],
        ],
      },
    ],
  },
  da830: {
    ...DA8XX,
    title: 'DA830/OMAP-L137',
    knownAs: /\bDA830\b|OMAP-?L137/i,
    dataTimeoutBits: 21,
    hasDiv4: false,
    slots: [DA8XX_SLOT0],
  },
  da850: {
    ...DA8XX,
    title: 'DA850/OMAP-L138/AM1808',
    knownAs: /\bDA850\b|OMAP-?L138|MityDSP-L138|MindStorms EV3/i,
    dataTimeoutBits: 26,
    hasDiv4: true,
    slots: [
      { ...DA8XX_SLOT0, kernelPins: [80, 81, 82, 83, 84, 85] },
      {
        base: 0x01e1b000,
        edmaBase: 0x01e30000,
        rxChannel: 28,
        txChannel: 29,
        pscBase: 0x01e27000,
        module: 18,
        edmaModules: [0, 21],
        pllDivider: PLLDIV2,
        pins: [],
        kernelPins: [146, 147, 148, 154, 155, 156],
      },
    ],
  },
};

export function slotProfile(soc: SocName, slot: number): SlotProfile {
  const { title, slots } = PROFILES[soc];
  const profile = slots[slot];
  if (profile) return profile;
  const known = [...slots.keys()].join(' or ');
  refuseArgument(`the ${title} has no slot ${slot}; use slot ${known}`);
}
