// The evidence so far, and the simulator's faults that would give the same.
import type { DiagnosisFinding, Symptom } from '../diagnosis.js';

/** A fault in a simulated card's description. */
export type SimulatedFault = Readonly<Record<string, unknown>>;

interface SymptomFacts {
  readonly words: string;
  readonly effect: string;
  /** Whether it strikes a command, and not a block. */
  readonly isPerCommand?: true;
}

const SYMPTOMS: Partial<Record<Symptom, SymptomFacts>> = {
  DATA_CRC: { words: 'data CRC errors', effect: 'data-crc' },
  DATA_TIMEOUT: { words: 'data time-outs', effect: 'data-timeout' },
  MISMATCH: { words: 'wrong data under a good CRC', effect: 'corrupt' },
  CARD_ERROR: { words: "errors in the card's own status", effect: 'ecc-failed' },
  BUSY_TIMEOUT: { words: 'a busy signal that does not end', effect: 'data-timeout' },
  CONTROLLER_STALLED: { words: 'transfers that the controller never ends', effect: 'hang' },
  DMA_FAILED: { words: 'transfers that EDMA does not serve', effect: 'hang' },
  RESPONSE_CRC: { words: 'response CRC errors', effect: 'response-crc', isPerCommand: true },
  RESPONSE_TIMEOUT: { words: 'unanswered commands', effect: 'no-response', isPerCommand: true },
  COMMAND_CRC: { words: 'commands that arrive garbled', effect: 'command-crc', isPerCommand: true },
  RESET: { words: 'resets of the card', effect: 'reset', isPerCommand: true },
};

export function factsOf(symptom: Symptom): SymptomFacts {
  return SYMPTOMS[symptom] ?? { words: symptom, effect: 'data-timeout' };
}

export class Findings {
  readonly findings: DiagnosisFinding[] = [];
  readonly faults: SimulatedFault[] = [];
  /** Other keys of the description. */
  readonly traits: Record<string, unknown> = {};

  get hasFault(): boolean {
    return this.findings.some(({ blames }) => blames);
  }

  /** A later finding replaces an earlier one with its id. */
  add(finding: DiagnosisFinding, ...faults: SimulatedFault[]): void {
    this.withdraw(finding.id);
    this.findings.push(finding);
    this.faults.push(...faults);
  }

  withdraw(id: string): void {
    const at = this.findings.findIndex((finding) => finding.id === id);
    if (at >= 0) this.findings.splice(at, 1);
  }
}

export const SWAP_CARD = 'Try another card in this slot; if that one passes, replace this one.';
export const RESCUE = 'Copy what matters off the card now, and replace it.';
