import { loadAddon } from '../common/node/addon.js';
import type { MakeError, PortBinding } from '../driver/port/binding.js';

export type Region = 'mmc' | 'edma' | 'system' | 'pll' | 'psc';

/** `native/model/addon/addon.cc`. Cards, faults and stats are the model's key=value pairs. */
export interface ModelBinding {
  connect(makeError: MakeError): PortBinding;
  insert(path: string, card: string): void;
  remove(): void;
  addFault(fault: string): void;
  clearFaults(): void;
  stats(): string;
  nowNs(): number;
  /** Lets modelled time pass. It returns early rather than block for a millisecond. */
  run(untilNs: number, stopAtInterrupt: boolean): void;
  setPrivileged(privileged: boolean): void;
  kernelWrite(region: Region, offset: number, value: number, bytes: number): void;
  /** One on each line. */
  warnings(): string;
  enableInterrupt(): void;
  /** Whether the line has fired since the last call. */
  takeInterrupt(): boolean;
  close(): void;
}

interface ModelAddon {
  createModel(
    settings: string,
    dmaAddress: number,
    dmaBytes: number,
    make: MakeError,
  ): ModelBinding;
  modelCrc16(bytes: Uint8Array, width: number, line: number): number;
}

export function loadModel(): ModelAddon {
  return loadAddon('mmcsd_model') as ModelAddon;
}
