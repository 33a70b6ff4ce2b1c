import type { Port } from '../port/port.js';
import type { Board } from './board.js';
import { type BoardOptions, findController, findDmaBuffer, preflight } from './preflight.js';
import type { System } from './system.js';
import { takeOver } from './take-over.js';

/** A board whose registers are within reach. */
export interface LocalBoard {
  /** Passes the preflight, and opens the board as the last port left it. */
  connect(): { port: Port; board: Board };
  /** Its /proc and /sys, if it runs Linux. */
  readonly system?: System;
  close?(): Promise<void> | void;
}

/** This machine. If it is to be taken from the kernel's driver, that lasts from here until `close`. */
export function reachBoard(
  system: System,
  openPort: () => Port,
  options: BoardOptions,
): Required<LocalBoard> {
  let giveBack: (() => Promise<void>) | undefined;
  if (options.takeOver) {
    const board = findController(system, options);
    // What would be refused anyway must not cost the kernel its card first.
    findDmaBuffer(system, board, options.dmaBuffer);
    openPort().close();
    giveBack = takeOver(system, board);
  }
  return {
    system,
    connect: () => ({
      board: preflight(system, options, giveBack !== undefined),
      port: openPort(),
    }),
    close: () => giveBack?.(),
  };
}
