// Registers and bits that the self-test looks at, and the driver has no use for.

export const MMCNBLC = 0x24;
export const MMCCIDX = 0x50;
export const SDIOST0 = 0x68;

/** In MMCST1. */
export const CLKSTP = 1 << 1;

export const EDMA = { CCCFG: 0x0004, EMR: 0x0300, ER: 0x1000, EER: 0x1020, SER: 0x1038 };
export const EDMA_CCSTAT = 0x0640;
export const ESR = 0x1010;
export const EDMA_BYTES = 0x4400;
