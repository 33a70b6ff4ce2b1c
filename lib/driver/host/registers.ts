// The MMC/SD controller's registers and bits, under their names in SPRUE30B section 4.

export const WINDOW_BYTES = 0x1000;

export const MMCCTL = 0x00;
export const DATRST = 1 << 0;
export const CMDRST = 1 << 1;
export const WIDTH0 = 1 << 2;
export const DATEG_BOTH = 3 << 6;
export const WIDTH1 = 1 << 8;
export const PERMDR = 1 << 9;
export const PERMDX = 1 << 10;

export const MMCCLK = 0x04;
export const CLKRT_MAX = 0xff;
export const CLKEN = 1 << 8;
export const DIV4 = 1 << 9;

/** Reading it clears its bits, so only `Events` does. MMCIM has the same layout. */
export const MMCST0 = 0x08;
export const MMCIM = 0x10;
export const DATDNE = 1 << 0;
export const BSYDNE = 1 << 1;
export const RSPDNE = 1 << 2;
export const TOUTRD = 1 << 3;
export const TOUTRS = 1 << 4;
export const CRCWR = 1 << 5;
export const CRCRD = 1 << 6;
export const CRCRS = 1 << 7;
export const DXRDY = 1 << 9;
export const DRRDY = 1 << 10;
export const DATED = 1 << 11;
export const TRNDNE = 1 << 12;

export const MMCST1 = 0x0c;
export const BUSY = 1 << 0;
export const FIFOEMP = 1 << 5;
export const FIFOFUL = 1 << 6;

export const MMCTOR = 0x14;
export const TOR_MAX = 0xff;
export const MMCTOD = 0x18;
export const MMCBLEN = 0x1c;
export const BLEN_MAX = 0xfff;
export const MMCNBLK = 0x20;
export const NBLK_MAX = 0xffff;
export const MMCDRR = 0x28;
export const MMCDXR = 0x2c;

export const MMCCMD = 0x30;
export const PPLEN = 1 << 7;
export const BSYEXP = 1 << 8;
export const RSPFMT_R1 = 1 << 9;
export const RSPFMT_R2 = 2 << 9;
export const RSPFMT_R3 = 3 << 9;
export const DTRW = 1 << 11;
export const STRMTP = 1 << 12;
export const WDATX = 1 << 13;
export const INITCK = 1 << 14;
export const DMATRIG = 1 << 16;

export const MMCARGHL = 0x34;
export const MMCRSP01 = 0x38;
export const MMCRSP23 = 0x3c;
export const MMCRSP45 = 0x40;
export const MMCRSP67 = 0x44;

export const MMCDRSP = 0x48;
export const DRSP_NO_ANSWER = 0x9f;

export const MMCFIFOCTL = 0x74;
export const FIFORST = 1 << 0;
export const FIFODIR = 1 << 1;
export const FIFOLEV = 1 << 2;
export const ACCWD_SHIFT = 3;
