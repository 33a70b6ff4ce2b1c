import type { SelftestFinding } from '../report.js';

/** Open questions that no experiment asks, each with the reason. */
export const NEVER_TESTED: readonly SelftestFinding[] = [
  {
    id: 'refusedWrite',
    claim: 'A block that the card refuses raises CRCWR',
    relied: true,
    seen: 'it would take a bad block sent to the card; unansweredWrite tests the flag',
  },
  {
    id: 'dat3Detection',
    claim: 'Putting a card in raises DATED',
    relied: false,
    seen: 'it takes a hand on the card; try `watch`',
  },
  {
    id: 'resetValues',
    claim: 'A hardware reset restores every register',
    relied: false,
    seen: 'a reset through the PSC is not known to be safe; see the registers as found',
  },
  {
    id: 'gatedAccess',
    claim: 'A gated module reads as zeros',
    relied: false,
    seen: 'it may hang the board instead',
  },
  {
    id: 'da8xxJtagId',
    claim: "A DA8xx's JTAG ID can be read from user mode",
    relied: false,
    seen: 'it may fault instead',
  },
  {
    id: 'streams',
    claim: 'MMC streams move data',
    relied: false,
    seen: 'they have no CRC, and few cards have them',
  },
];
