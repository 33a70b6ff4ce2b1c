import type { Port } from '../../driver/port/port.js';
import type { Board } from '../../driver/soc/board.js';
import type { System } from '../../driver/soc/system.js';

/** A board whose registers are within reach. */
export interface LocalBoard {
  /** Passes the preflight, and opens the board as the last port left it. */
  connect(): { port: Port; board: Board };
  /** Its /proc and /sys, if it runs Linux. */
  readonly system?: System;
  close?(): void;
}
