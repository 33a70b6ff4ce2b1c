import { type ErrorCode, MmcsdError } from '../../common/errors.js';
import type { DmaBuffer, Fifo, Interrupt, Port, Registers, Timers } from './port.js';

/** `native/core/port.h` as the Node addon and the QuickJS binding both offer it. */
export interface PortBinding {
  claim(address: number, bytes: number): void;
  map(address: number, bytes: number): number;
  read(window: number, offset: number): number;
  write(window: number, offset: number, value: number): void;
  pollEvents(window: number, offset: number, mask: number, spinUs: number): number;
  pollLevel(window: number, offset: number, mask: number, wanted: number, spinUs: number): boolean;
  pump(window: number, fifo: Fifo, bytes: Uint8Array): number;
  mapBuffer(address: number, bytes: number): void;
  copyIn(offset: number, from: Uint8Array): void;
  copyOut(offset: number, to: Uint8Array): void;
  now(): number;
  delay(us: number): void;
  close(): void;
}

/** Native code calls this to make the error that it throws. */
export type MakeError = (code: ErrorCode, cause: string) => Error;

const ADVICE: Partial<Record<ErrorCode, string>> = {
  NO_ACCESS: 'run as root; if the kernel has CONFIG_IO_STRICT_DEVMEM, boot it with iomem=relaxed',
  NO_INTERRUPT: 'check that the device node exists and has an interrupt, or use --wait poll',
  CONTROLLER_BUSY: 'wait for it to finish; `fuser /dev/mem` shows which process it is',
  CLOSED: 'open the card again',
  DRIVER_ERROR: 'this is a fault in the driver: please report it',
};

export const NO_DEV_MEM_FIX =
  'run `mount -t devtmpfs devtmpfs /dev` or, on a kernel without devtmpfs, `mknod /dev/mem c 1 1`';

export const makeError: MakeError = (code, cause) => {
  const advice = cause.startsWith('cannot open /dev/mem (No such file')
    ? NO_DEV_MEM_FIX
    : ADVICE[code];
  return new MmcsdError(code, advice ? `${cause}; ${advice}` : cause);
};

/** Makes a Port of a native binding and of its runtime's ways to wait. */
export function createPort(
  binding: PortBinding,
  timers: Timers,
  openInterrupt: (device: string) => Interrupt,
): Port {
  let interrupt: Interrupt | undefined;
  return {
    claim: binding.claim.bind(binding),
    now: binding.now.bind(binding),
    delay: binding.delay.bind(binding),
    sleep: timers.sleep.bind(timers),
    sleepRealTime: timers.sleepRealTime.bind(timers),

    map(address: number, bytes: number): Registers {
      const window = binding.map(address, bytes);
      // Bound functions spare the interpreter a call for each register access.
      return {
        read: binding.read.bind(binding, window),
        write: binding.write.bind(binding, window),
        pollEvents: binding.pollEvents.bind(binding, window),
        pollLevel: binding.pollLevel.bind(binding, window),
        pump: binding.pump.bind(binding, window),
      };
    },

    mapBuffer(address: number, bytes: number): DmaBuffer {
      binding.mapBuffer(address, bytes);
      const copyIn = binding.copyIn.bind(binding);
      return { address, bytes, copyIn, copyOut: binding.copyOut.bind(binding) };
    },

    openInterrupt(device: string): Interrupt {
      return (interrupt ??= openInterrupt(device));
    },

    close(): void {
      interrupt?.close();
      binding.close();
    },
  };
}
