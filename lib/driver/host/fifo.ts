import type { Fifo } from '../port/port.js';
import * as R from './registers.js';

/** How the FIFO is set up. The bytes on the card are the same for every choice. */
export interface FifoOptions {
  /** When it asks for service. By default at 32 bytes for EDMA, and when full for the CPU. */
  readonly threshold?: 'half' | 'full';
  /** Bytes in each access of the CPU: 4 by default. */
  readonly accessBytes?: 1 | 2 | 3 | 4;
  /** Uses the data ports in big-endian order. Only with whole words. */
  readonly bigEndian?: boolean;
}

/** One way to use the FIFO, as register values and as directions for the pump. */
export class FifoFormat {
  readonly thresholdBytes: number;
  /** What the CPU moves at FIFOFUL or FIFOEMP. No driver shows that they promise over a threshold. */
  readonly burstBytes: number;
  /** The bits of MMCFIFOCTL. */
  readonly control: number;
  /** The bits of MMCCTL. */
  readonly byteOrder: number;
  private readonly accessBytes: number;

  constructor(
    readonly capacityBytes: number,
    private readonly options: FifoOptions = {},
  ) {
    const { threshold, accessBytes = 4, bigEndian = false } = options;
    const isFull = threshold ? threshold === 'full' : capacityBytes === 32;
    this.thresholdBytes = isFull ? capacityBytes : capacityBytes / 2;
    this.accessBytes = accessBytes;
    // FIFOFUL rises once a further access would not fit, which for three bytes may be two short.
    const promised = this.thresholdBytes - (accessBytes === 3 ? 2 : 0);
    this.burstBytes = promised - (promised % accessBytes);
    this.control = (isFull ? R.FIFOLEV : 0) | ((4 - accessBytes) << R.ACCWD_SHIFT);
    this.byteOrder = bigEndian ? R.PERMDR | R.PERMDX : 0;
  }

  /** Linux gives EDMA 32 bytes at a time. U-Boot, which goes by the levels as we do, sets FIFOLEV. */
  forCpu(): FifoFormat {
    const { threshold = 'full' } = this.options;
    return new FifoFormat(this.capacityBytes, { ...this.options, threshold });
  }

  /**
   * The pump goes by MMCST1's levels, since sources disagree about DRRDY and DXRDY, and those may
   * rise early. Without `stallUs` it does not wait at all.
   */
  pump(toCard: boolean, stallUs?: number): Fifo {
    const level = toCard ? R.FIFOEMP : R.FIFOFUL;
    return {
      toCard,
      dataOffset: toCard ? R.MMCDXR : R.MMCDRR,
      levelOffset: R.MMCST1,
      levelMask: stallUs === undefined ? 0 : level,
      burstBytes: this.burstBytes,
      accessBytes: this.accessBytes,
      bigEndian: this.byteOrder !== 0,
      stallUs: stallUs ?? 0,
    };
  }
}
