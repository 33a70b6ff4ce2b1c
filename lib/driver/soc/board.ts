export const SOC_NAMES = ['dm644x', 'dm355', 'dm365', 'da830', 'da850'] as const;

/** A chip family. `dm365` covers the DM368, `da830` the OMAP-L137, `da850` the AM1808 and EV3. */
export type SocName = (typeof SOC_NAMES)[number];

/** A range of physical addresses. */
export interface MemoryRange {
  readonly address: number;
  readonly bytes: number;
}

/** What the slot's switches say. Each is absent where it cannot be seen. */
export interface Switches {
  readonly hasCard?: boolean;
  readonly isTabSet?: boolean;
}

/** All that the host must know of its surroundings, checked before any address is mapped. */
export interface Board {
  readonly soc: SocName;
  /** Which of the chip's controllers: 0 or 1. */
  readonly slot: number;
  /** Absent if there is none, and the CPU must move the data. */
  readonly dmaBuffer?: MemoryRange;
  /** What to pass to `Port.openInterrupt`; absent if the host must poll. */
  readonly uioDevice?: string;
  /** What the slot's wiring allows, where a device tree says. */
  readonly maxClockHz?: number;
  readonly maxWidth?: 1 | 4 | 8;
  readonly readSwitches?: () => Switches;
  /** Present if silence may mean that the pins are not the controller's. It says what to do. */
  readonly pinDoubt?: string;
  /** Throws if a kernel driver has taken the controller since the preflight. */
  readonly checkStillOurs?: () => void;
  /** For once the port is closed, if the controller was borrowed from the kernel's driver. */
  readonly giveBack?: () => Promise<void>;
  /** Only so that figures can be labelled. Nothing in the driver may act on it. */
  readonly modelled: boolean;
}
