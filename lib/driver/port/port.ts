/** The longest that any call spins. Longer waits are made of several, with a `sleep` between. */
export const LONGEST_SPIN_US = 1000;

/** How the CPU feeds or drains a FIFO. Offsets are within the window. */
export interface Fifo {
  readonly toCard: boolean;
  readonly dataOffset: number;
  /** A burst moves once this register shows a bit of `levelMask`; with a mask of 0, at once. */
  readonly levelOffset: number;
  readonly levelMask: number;
  readonly burstBytes: number;
  /** Bytes carried by each 32-bit access. What is left over moves by byte-wide accesses. */
  readonly accessBytes: number;
  readonly bigEndian: boolean;
  /** How long to wait for one burst before returning. */
  readonly stallUs: number;
}

/** A window of registers. Every access is one aligned, bounds-checked word; values are unsigned. */
export interface Registers {
  read(offset: number): number;
  write(offset: number, value: number): void;
  /** Spins until a bit of `mask` shows. Returns all values read, ORed, as reading may clear them. */
  pollEvents(offset: number, mask: number, spinUs: number): number;
  /** Spins until the bits of `mask` equal `wanted`, and tells whether they did. */
  pollLevel(offset: number, mask: number, wanted: number, spinUs: number): boolean;
  /** Moves bursts until `bytes` is done or the FIFO stalls. Returns how many bytes moved. */
  pump(fifo: Fifo, bytes: Uint8Array): number;
}

/** Physically contiguous, uncached memory that EDMA may use. */
export interface DmaBuffer {
  readonly address: number;
  readonly bytes: number;
  copyIn(offset: number, from: Uint8Array): void;
  copyOut(offset: number, to: Uint8Array): void;
}

/** The controller's interrupt line, with UIO's rules. */
export interface Interrupt {
  /** Firing disables the line. An edge that came while it was disabled fires on enabling. */
  enable(): void;
  /** Resolves to true once the line has fired since the last wait; to false after `timeoutUs`. */
  wait(timeoutUs: number): Promise<boolean>;
  close(): void;
}

/** The ways to let time pass without blocking other work. */
export interface Timers {
  /** Waits for hardware. With 0, only lets other work run. */
  sleep(us: number): Promise<void>;
  /** Waits for the outside world, such as a person with a card: this always takes real time. */
  sleepRealTime(us: number): Promise<void>;
}

/** Raw access to one machine. It knows no command, and all of the driver's time comes from it. */
export interface Port extends Timers {
  /** Keeps other users of this driver off a physical range, or throws `CONTROLLER_BUSY`. */
  claim(address: number, bytes: number): void;
  map(address: number, bytes: number): Registers;
  mapBuffer(address: number, bytes: number): DmaBuffer;
  /** Opens the UIO device that the board names, or throws `NO_INTERRUPT`. Closed with the port. */
  openInterrupt(device: string): Interrupt;
  /** Microseconds on a clock that only goes forward. */
  now(): number;
  /** Spins for a few microseconds. */
  delay(us: number): void;
  close(): void;
}
