import { checkChoice, checkKeys, checkWhole } from '../../common/checks.js';
import { MmcsdError } from '../../common/errors.js';
import { SOC_NAMES } from '../soc/board.js';
import type { BoardOptions } from '../soc/preflight.js';
import type { FifoOptions } from './fifo.js';

/** How the controller is driven. By default, in the best way that the board allows. */
export interface HostOptions {
  /** Who moves the data: EDMA or the CPU. Asking for `dma` on a board without it is an error. */
  readonly mode?: 'dma' | 'pio';
  /** How to wait. Asking for `irq` on a board without a working UIO device is an error. */
  readonly wait?: 'irq' | 'poll';
  /** The board's crystal, where it is not the usual one for its chip. */
  readonly referenceHz?: number;
  readonly fifo?: FifoOptions;
}

export type ControllerOptions = HostOptions & BoardOptions;

/** Those that may cross a link. A physical address never does. */
export const LINKED_KEYS = [
  'soc',
  'slot',
  'mode',
  'wait',
  'referenceHz',
  'fifo',
  'takeOver',
  'cardDetectGpio',
  'lockTabGpio',
] as const;

export function checkControllerOptions(options: ControllerOptions): void {
  const { fifo, dmaBuffer } = options;
  checkChoice(options.soc, 'soc', SOC_NAMES);
  checkChoice(options.slot, 'slot', [0, 1]);
  checkChoice(options.mode, 'mode', ['dma', 'pio']);
  checkChoice(options.wait, 'wait', ['irq', 'poll']);
  checkWhole(options.referenceHz ?? 1e6, 'referenceHz', 1e6);
  checkChoice(options.takeOver, 'takeOver', [true, false]);
  for (const key of ['cardDetectGpio', 'lockTabGpio'] as const) {
    const gpio = options[key];
    if (gpio === undefined) continue;
    checkKeys(gpio, 'GPIO lines', ['line', 'inverted']);
    checkWhole(gpio.line, `${key}.line`);
    checkChoice(gpio.inverted, `${key}.inverted`, [true, false]);
  }
  if (dmaBuffer !== undefined) {
    checkKeys(dmaBuffer, 'DMA buffers', ['address', 'bytes']);
    checkWhole(dmaBuffer.address, 'dmaBuffer.address');
    checkWhole(dmaBuffer.bytes, 'dmaBuffer.bytes', 1);
  }
  if (fifo === undefined) return;
  checkKeys(fifo, 'the FIFO options', ['threshold', 'accessBytes', 'bigEndian']);
  checkChoice(fifo.threshold, 'fifo.threshold', ['half', 'full']);
  checkChoice(fifo.accessBytes, 'fifo.accessBytes', [1, 2, 3, 4]);
  checkChoice(fifo.bigEndian, 'fifo.bigEndian', [true, false]);
  if (fifo.bigEndian && (fifo.accessBytes ?? 4) !== 4) {
    throw new MmcsdError(
      'UNSUPPORTED',
      'no source says which lanes a narrow big-endian access uses; keep accessBytes at 4',
    );
  }
}
