import type { Port } from '../port/port.js';
import type { Board, Switches } from './board.js';
import { type BoardOptions, findController, findDmaBuffer, preflight } from './preflight.js';
import { slotProfile } from './profiles.js';
import type { System } from './system.js';
import { type Loan, takeOver } from './take-over.js';

const WINDOW_BYTES = 0x1000;

/** A board whose registers are within reach. */
export interface LocalBoard {
  /** Passes the preflight, and opens the board as the last port left it. */
  connect(): { port: Port; board: Board };
  /** Its /proc and /sys, if it runs Linux. */
  readonly system?: System;
  close?(): Promise<void> | void;
}

function borrow(system: System, openPort: () => Port, options: BoardOptions): Loan | undefined {
  const board = findController(system, options);
  // What would be refused anyway must not cost the kernel its card first.
  findDmaBuffer(system, board, options.dmaBuffer);
  // Before Linux 3.15 a process can have one port at a time, so the claim cannot span the work.
  return takeOver(system, board, (act) => {
    const port = openPort();
    try {
      port.claim(slotProfile(board.soc, board.slot).base, WINDOW_BYTES);
      return act();
    } finally {
      port.close();
    }
  });
}

function withTabSet(board: Board): Board {
  const readSwitches = (): Switches => {
    const switches = board.readSwitches?.();
    return { ...switches, isTabSet: switches?.isTabSet ?? true };
  };
  return { ...board, readSwitches };
}

/** This machine. If it is to be taken from the kernel's driver, that lasts from here until `close`. */
export function reachBoard(
  system: System,
  openPort: () => Port,
  options: BoardOptions,
): Required<LocalBoard> {
  const loan = options.takeOver ? borrow(system, openPort, options) : undefined;
  return {
    system,
    connect(): { port: Port; board: Board } {
      const board = preflight(system, options, loan !== undefined);
      return { board: loan?.wasReadOnly ? withTabSet(board) : board, port: openPort() };
    },
    close: () => loan?.giveBack(),
  };
}
